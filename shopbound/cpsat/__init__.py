"""The one way to CP-SAT, which ``bounds`` and ``control`` share.

Start with ``gate.py``, which every bound and proof has to pass. ``running.py`` runs the solver, and ``model.py`` has a
model that minds the time limit while it is built.
"""
