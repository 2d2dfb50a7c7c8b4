"""The prover: our own constraint programming solver for shops. It proves lower bounds destructively.

It asks whether a schedule of value at most a target T exists, and refuting that proves the bound T + 1. Open
``layout.py`` first, which defines the variables and the words for them (slot, cell, head, tail and lane).

- The model: ``layout.py``. For a constrained shop, also ``chain_relaxation.py`` and ``constrained_layout.py``.
- Constraint propagation: ``propagation.py`` runs the propagators to a fixed point, and ``windows.py`` has their queue.
  The propagators are in ``disjunctive.py`` (edge finding and its kin), ``alternatives.py``, ``objective.py``,
  ``capacity.py``, ``setups.py``, ``blocking.py`` and ``nogoods.py``.
- Search: ``failure_directed_search.py``, which branches on the rated choices of ``choices.py``. ``worker.py`` restarts
  it, and splits its tree.
- A whole run: ``prover.py`` has the ``Prover``. ``shared_proof.py`` shares a proof among threads, ``targets.py``
  selects the targets, and ``proof_log.py`` writes the steps for a certificate. ``constrained_prover.py`` starts it on a
  constrained shop, and ``relaxation_prover.py`` builds its relaxation. ``limits.py`` says how large a shop it takes.
- ``priced/`` is a second search for the sum objectives, with the Lagrangian relaxation as one more propagator.
- ``shaving.py`` uses the same solver to narrow the time windows of a MIP.
"""
