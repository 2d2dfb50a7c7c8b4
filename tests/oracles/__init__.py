"""Independent truth for the tests, and the random instances to try it on.

The optima come from enumeration, and share at most the checker with shopbound:

- ``plain_optima`` for plain shops and for single machines, and ``optima_with_waits`` for large numbers;
- ``brute_force`` for any side constraints and for cyclic shops, and ``time_grid`` as a second opinion on it;
- ``flow_shops`` for one order of a flow shop's jobs, and ``changed_count`` for a MIP that its user has changed.

Each ``*_draws`` module draws instances from a seed, and ``sweeps`` compares shopbound with the oracles on them.
The scripts in ``benchmarks/`` import this package. Only ``tests/benchmarks/`` imports them.
"""
