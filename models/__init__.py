"""Pyomo formulations and the solver adapter. ``formulation.py`` says what every MIP offers."""
