"""Lower bounds for the resource-constrained project scheduling problem (RCPSP).

Start with ``preemption.py``, the preemptive LP bound by column generation. ``sets.py`` solves its pricing problem.
"""
