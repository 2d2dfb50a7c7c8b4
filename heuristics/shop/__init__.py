"""Heuristics for shops, with a folder for each search. ``search.py`` chooses among them for a plain shop.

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
``search.py``              The choice of a search for a plain shop
``in_turn.py``             Searches that follow one another
========================== ==========================================================================================
"""
