"""The heuristic for cyclic job shops, which minimises the period.

Open ``search.py`` first: it runs one tabu search after another. ``tabu.py`` is one such search, and ``howard.py`` finds
the period of each of its solutions by Howard's policy iteration. ``start.py`` and ``makespan.py`` give it schedules to
start from.
"""
