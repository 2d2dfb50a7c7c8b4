"""Lower bounds for flow shops.

- Permutation flow shops: ``branching.py`` is a branch and bound for the makespan, and ``prefixes.py`` one for a few
  jobs under any objective. ``mean_paths.py`` has bounds by assignment.
- No-wait flow shops: ``tours.py`` is branch and cut for the travelling salesman, on the LP in ``subtours.py``.
- Hybrid flow shops: ``stages.py`` has energetic reasoning, and ``cumulative.py`` a model for CP-SAT.
"""
