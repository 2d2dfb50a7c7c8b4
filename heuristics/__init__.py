"""Compiled searches: upper bounds."""
