"""Simulated annealing for shops with any mix of constraints, on lists that a schedule generation scheme decodes.

Open ``search`` first. It has the two searches, each of which pairs a list with a schedule generation scheme (SGS):

- ``list_annealing`` moves operations in a list, and ``appending_sgs`` decodes it.
- ``job_annealing`` moves whole jobs, and ``inserting_sgs`` decodes their order. It also takes maximum waits, blocking
  and permutation.

``scoring`` has the cost of a partial schedule, and ``acceptance`` the Metropolis criterion. ``constructor`` builds the
first schedules by a dispatching rule. ``repair`` and ``minimal_perturbation`` serve replanning: they fit an old
plan to a changed shop, and keep the changes few.
"""
