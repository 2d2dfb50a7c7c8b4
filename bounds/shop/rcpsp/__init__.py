"""Bounds for projects."""
