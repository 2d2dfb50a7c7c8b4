"""The parts of ``gaps``.

``sources`` reads what it is given. ``findings`` gathers the bounds: from the rows' ``certificates``, from a store, and
from the runs that ``lower_bounds`` makes. ``figures`` works out the gaps, and ``layout`` has their table.
"""
