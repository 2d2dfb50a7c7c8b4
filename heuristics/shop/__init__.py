"""Heuristics for shops, with a folder for each search. The table in ``runners/auto/`` chooses among them.

========================== ==========================================================================================
``tabu/``                  Tabu search with path relinking, for the makespan and the maximum lateness
``large/``                 The same objectives in very large shops: dispatching, then tabu search on time windows
``rerouting/``             Price-based rerouting, for sums over the jobs such as the total tardiness
``annealing/``             Simulated annealing on lists of operations or jobs, for any side constraints
``flow_shop/``             Permutation, no-wait and hybrid flow shops
``blocking/``              Blocking and no-wait job shops
``rcpsp/``                 A genetic algorithm for resource-constrained projects
``balancing.py``           Load balancing, for parallel machines and very flexible shops
``baselines/``             Dispatching rules and metaheuristics, just as they were published
``first_schedule.py``      A plain shop's first schedule, by dispatching
``loads_first.py``         Load balancing and then tabu search, for flexible shops with many jobs to a machine
========================== ==========================================================================================
"""
