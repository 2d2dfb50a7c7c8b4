"""Simulated annealing for shops with any mix of constraints.

Open ``search`` first. It has two searches, each of which pairs a list with a schedule generation scheme (SGS):

- ``list_annealing`` moves operations in a list, and ``appending_sgs`` decodes it.
- ``job_annealing`` moves whole jobs, and ``inserting_sgs`` decodes their order. It also takes maximum waits, blocking
  and permutation.

``network_search`` is the main search for maximum waits and blocking. Its moves are in ``ruin_and_recreate`` and
``reinsertion``, and its schedule is a ``temporal_network``.

``scoring`` has the cost of a partial schedule, and ``acceptance`` the Metropolis criterion. ``constructor`` and
``job_insertion`` build the first schedules. ``repair`` and ``minimal_perturbation`` serve replanning: they fit an old
plan to a changed shop, and keep the changes few.
"""
