"""Heuristics for one machine with due windows, earliness and tardiness costs, and setups. Open ``search`` first.

``search`` runs the moves of ``annealing``, and ``costing`` gives the cost of a sequence at its best timing.
``baselines`` has the published methods.
"""
