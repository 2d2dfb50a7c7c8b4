"""Lower bounds for flow shops.

- Permutation flow shops: start with ``permutations.py``, which runs the branch and bound in ``branching.py`` and the
  assignment bounds in ``mean_paths.py``.
- No-wait flow shops: ``tours.py`` is branch and cut for the travelling salesman, on the LP in ``subtours.py``.
- Hybrid flow shops: ``stages.py`` has energetic reasoning and a cumulative model.
"""
