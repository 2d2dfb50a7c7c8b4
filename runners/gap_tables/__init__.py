"""The parts of ``gaps``: reading what it is given, proving the bounds, working out the figures, and their table."""
