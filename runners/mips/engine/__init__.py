"""What works on a changed model: its incumbent and bound, the repair, large neighbourhood search and the solvers.

``problem.py`` is the model at one horizon, and ``incumbent.py`` takes every solution and every bound.
``table.py`` lists the engines that the scheduler gives turns to.
"""
