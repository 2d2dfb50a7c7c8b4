"""Lower bounds on the period of a cyclic job shop.

``instant.py`` needs no search. ``branching.py`` finds the optimum with the branch and bound of ``shifts.py``, and
``cpsat.py`` does so with CP-SAT.
"""
