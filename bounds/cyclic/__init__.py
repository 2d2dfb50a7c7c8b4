"""Bounds for cyclic shops."""
