"""Heuristics: the searches that find schedules, and so upper bounds. Their inner loops are compiled with numba.

There is a package for each kind of problem: ``shop``, ``single_machine``, ``cyclic``, and ``linear`` for a MIP that
its user has changed. Three modules serve them all:

- ``budget``: the base class ``Search``, and the stopping criterion. Open it first.
- ``cooling``: the driver of simulated annealing.
- ``large_neighbourhood_search``: the choice of the operations that a step of LNS sets free.
"""
