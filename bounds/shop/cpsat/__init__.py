"""The bounds for shops with rules."""
