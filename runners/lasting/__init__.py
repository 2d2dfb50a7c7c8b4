"""Runs that go on from earlier ones: ``store=`` for ``solve``, ``bound`` and ``gaps``.

Open ``running.py`` first. It makes a run through a store, with the ``Keeper`` of ``keeper.py``.

- What a user asks for: ``continuation.py``. When the keeper saves: ``saving.py``.
- The file: ``store.py`` opens it, ``findings.py`` has its records with their checksums, and ``logs.py`` proofs' steps.
- What it holds for an instance: ``holding.py`` for the best schedule, bounds and certificate, and ``unfinished.py``
  for the proofs under way. ``owners.py`` tells whether the run that has one of those is still alive.
"""
