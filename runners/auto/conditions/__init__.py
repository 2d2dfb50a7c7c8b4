"""The tests, limits and shares that the rows of ``engines.py`` use, grouped as those are. None loads an engine."""
