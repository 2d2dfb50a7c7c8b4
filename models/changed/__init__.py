"""A Pyomo model that a user has changed or written. Begin with ``reading.py``, which turns it into arrays."""
