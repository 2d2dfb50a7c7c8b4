"""The published baselines for shops. They follow their sources faithfully, and are not improved.

Open ``dispatching.py`` first for the rules, and ``sequences.py`` first for the metaheuristics.

===================== =========================================================================
``dispatching.py``    List scheduling with dispatching rules, such as SPT, EDD, MWKR and ATC
``sequences.py``      The operation-based encoding and its decoder, which the next four share
``annealing.py``      Simulated annealing: ``sa-random``, ``sa-guided`` and ``sa-matrix``
``genetic.py``        A genetic algorithm: ``ga``
``textbook_tabu.py``  A tabu search with random neighbours: ``ts``
``ants.py``           Ant colony optimisation: ``aco``
===================== =========================================================================
"""
