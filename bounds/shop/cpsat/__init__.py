"""The CP-SAT model of a shop, plain or with any side constraints.

Start with ``solve.py``, which is the method ``cpsat``. The model is built by ``model.py`` (operations, precedences and
resources), ``machines.py`` (with ``disjunctive.py`` and ``setups.py``) and ``objective.py``, and ``size.py``
estimates it. Planning uses the same model for objectives of its own, such as the fewest changes to a plan.
"""
