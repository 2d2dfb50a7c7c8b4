"""Shops of tens of thousands of operations and more."""
