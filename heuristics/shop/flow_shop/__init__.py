"""Searches for flow shops, which work on the order of whole jobs. Open ``search`` first.

- ``search``: permutation flow shops. It runs NEH, then ``beam`` search, ``annealing`` and ``iterated_greedy``.
  ``insertion`` finds a job's best place for NEH and for iterated greedy.
- ``tours``: no-wait flow shops, as a travelling salesman problem.
- ``hybrid``: hybrid flow shops, with parallel machines at each stage.
- ``then_the_graph``: where jobs may pass each other, one of these searches and then the tabu search.
"""
