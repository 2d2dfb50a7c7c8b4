"""Tabu search on the disjunctive graph, for the makespan and the maximum lateness of job shops, flexible or not.

Open ``search.py`` first, and then ``tabu_search.py``.

========================== ==========================================================================================
``search.py``              The whole search: one tabu search after another, with path relinking between them
``elite_pool.py``          The pool of elite solutions, and path relinking
``rerouted_starts.py``     Further starts for that pool, from the search for tardiness
``payoff.py``              What each source of starts has gained, by which they share the time
``tabu_search.py``         One tabu search: the tabu list, the aspiration criterion and the main loop
``moves.py``               The N7 neighbourhood, and the moves to other machines
``disjunctive_graph.py``   The graph, with its heads, its tails and a topological order
``constrained_search.py``  The whole search again, for shops with setups, breaks, deadlines and precedence graphs
``constrained_moves.py``   Its neighbourhood
``constrained_graph.py``   Its graph
========================== ==========================================================================================
"""
