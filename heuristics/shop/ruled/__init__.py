"""The searches for shops with rules."""
