"""Bounds for shops whose jobs cannot wait freely, from the offsets between starts."""
