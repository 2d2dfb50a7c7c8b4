"""Heuristics for one machine with due windows."""
