"""The sheets of a plant."""
