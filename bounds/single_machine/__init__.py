"""Lower bounds for one machine with due windows, earliness and tardiness costs, and sequence-dependent setups.

Open ``lagrangian.py`` first. It runs the Lagrangian relaxation and the exact dynamic programming that follows it:

- ``network.py`` builds the time-indexed network, and ``paths.py`` finds its shortest paths.
- ``relaxation.py`` maximises the Lagrangian dual, and drops nodes by their reduced costs.
- ``labelling.py`` and ``pieces.py`` close the gap by dynamic programming over sets of jobs.
- ``tardiness_network.py`` and ``tardiness_labelling.py`` do all that for weighted tardiness without setups.
- ``pausing.py`` and ``job_sets.py`` serve all of them.

``instant.py`` has the bounds that take milliseconds, and ``cpsat.py`` the CP-SAT model.
"""
