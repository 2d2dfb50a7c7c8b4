"""Lower bounds on the period of a cyclic job shop: ``instant.py`` without any search, and ``cpsat.py`` exactly."""
