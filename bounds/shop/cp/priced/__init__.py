"""Branch and bound on prices, for the sum objectives: the prover with the Lagrangian relaxation as one more propagator.

A node has the prover's windows, and a price for each instant of each machine. Propagation narrows the windows, narrower
windows raise the jobs' cheapest paths, and the reduced costs of those paths narrow the windows again.

- The relaxation at one node: ``tables.py`` has its whole numbers, ``paths.py`` the cheapest paths and the filtering by
  reduced costs, and ``ascent.py`` the steps of the prices. ``nodes.py`` joins them to the prover's propagation.
- Search: ``worker.py`` goes depth first, and branches on the candidates of ``branching.py``. ``rounding.py`` makes a
  schedule from a node's relaxation.
- A whole run: ``prover.py``. ``price_log.py`` writes its steps for a certificate, and ``parts.py`` turns its open nodes
  into plain arrays for a store. ``loans.py`` searches them on another machine.
"""
