"""Everything that joins the parts: the registry of methods, solving, experiments, reports and the command line.

Open ``solving.py`` first. It has ``solve``, which finds a method in ``registry.py`` and runs it through
``execution.py``. The built-in methods are listed in ``methods.py``. ``experiments/`` makes many runs, and ``reports/``
turns them into tables.
"""
