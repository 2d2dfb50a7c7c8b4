"""The published baselines for shops. They follow their sources faithfully, and are not improved.

Open ``rules.py`` first for the rules, and ``sequences.py`` first for the metaheuristics.

===================== =========================================================================
``rules.py``          The dispatching rules as methods, by one of the next two
``dispatching.py``    List scheduling in which an idle machine takes an operation by a rule
``job_first.py``      The rules of the learning-based papers for flexible shops
``sequences.py``      The operation-based encoding and its decoder, which the next four share
``annealing.py``      Simulated annealing: ``sa-random``, ``sa-guided`` and ``sa-matrix``
``genetic.py``        A genetic algorithm: ``ga``
``textbook_tabu.py``  A tabu search with random neighbours: ``ts``
``ants.py``           Ant colony optimisation: ``aco``
===================== =========================================================================
"""
