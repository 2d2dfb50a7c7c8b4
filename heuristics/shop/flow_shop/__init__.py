"""Searches for flow shops, which work on the order of whole jobs. Open ``search`` first.

- ``search``: permutation flow shops. It runs ``beam`` search, ``annealing`` and ``iterated_greedy``, and ``neh`` gives
  it a first schedule. ``insertion`` finds a job's best place for NEH and for iterated greedy.
- ``tours``: no-wait flow shops, as a travelling salesman problem. ``nearest_neighbour`` gives it a first schedule.
- ``hybrid``: hybrid flow shops, with parallel machines at each stage.

Where jobs may pass each other, the tabu search goes on from what these searches find.
"""
