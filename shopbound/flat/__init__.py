"""Instances as arrays, and the way from decisions on them back to exact times."""
