"""A Pyomo model that a user has changed or written: reading it, and what its horizon leaves out."""
