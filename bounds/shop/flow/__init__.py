"""Bounds for flow shops."""
