"""Lagrangian bounds on the sum objectives.

Start with ``capacity_relaxation.py``, the Lagrangian relaxation of the machines' capacities. It works on the grids
of ``time_grid.py``. ``job_paths.py`` evaluates its prices, and ``price_ascent.py`` moves them. ``chains.py`` lets it
bound a shop with side constraints.

``decomposition.py`` is the Lagrangian decomposition into jobs and machines, which also knows setups. It works on the
time-indexed network in ``network.py``. ``multipliers.py`` and ``sweeps.py`` find good multipliers in floating point,
and ``exact.py`` computes their bound in whole numbers.

Both are engines that pause and go on. ``rising_bound.py`` has what they share.
"""
