"""Comparisons: what to run, where it runs, and the store that keeps it."""
