"""Heuristics for cyclic shops."""
