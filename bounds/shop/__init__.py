"""Lower bounds for job shops, flexible job shops and shops with side constraints.

Start with ``instant.py``, the bounds that take milliseconds. ``constrained_instant.py`` extends them to side
constraints, and ``assignment.py`` solves the machine load relaxation in whole numbers. The subpackages are:

- ``cp``: the prover, our own constraint programming solver
- ``cpsat``: the CP-SAT model
- ``lagrangian``: Lagrangian relaxation and Lagrangian decomposition, for the sum objectives
- ``flow_shop``, ``parallel`` and ``rcpsp``: bounds for shops of those shapes
- ``offsets``: branch and bound for blocking and no-wait job shops
"""
