"""Lower bounds: our constraint programming prover, CP-SAT, and relaxations.

There is a folder for each kind of problem: ``shop/``, ``single_machine/``, ``cyclic/``, and ``linear/`` for a MIP that
its user has changed. ``certificates/`` checks proofs, and imports none of the others. Two files serve several folders:
``ascent.py`` maximises a Lagrangian dual, and ``one_machine.py`` has the classical bounds for one machine.
"""
