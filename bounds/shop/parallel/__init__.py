"""Bounds on the makespan of unrelated parallel machines (R||Cmax).

Start with ``bound.py``. It refutes targets by a Lagrangian relaxation into knapsacks (``knapsacks.py``).
``solvers.py`` hands the assignment MIP to HiGHS and CP-SAT.
"""
