"""Any MIP as arrays, which is how a model that a user has changed reaches the solvers. Begin with ``program.py``."""
