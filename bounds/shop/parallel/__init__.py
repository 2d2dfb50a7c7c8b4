"""Bounds for parallel machines."""
