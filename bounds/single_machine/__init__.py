"""Bounds for one machine with due windows."""
