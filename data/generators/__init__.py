"""Seeded recipes for random instances."""
