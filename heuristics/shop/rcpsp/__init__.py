"""The resource-constrained project scheduling problem (RCPSP), under the makespan.

Open ``search.py`` first: it is the genetic algorithm. ``serial_sgs.py`` is its decoder, the serial schedule generation
scheme with double justification.
"""
