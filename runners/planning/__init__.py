"""What a planner does with a schedule: explain it, hand it out, and plan again once something has happened.

Open ``plans.py`` first, which turns a result or a file into the ``Plan`` that the other modules take. Then, by task:

- ``explaining.py`` says why a job is late, with ``waiting.py``, ``alone.py`` and ``explanation.py``.
- ``replanning.py`` reschedules with few changes, with ``situation.py``, ``history.py``, ``past.py``, ``pinning.py``,
  ``stability.py`` and ``replan_result.py``.
- ``impossible.py`` runs a shop that may have no schedule. ``conflicts.py`` then names the ``limits.py`` that conflict,
  and ``softening.py`` misses them as little as possible.
- ``saving.py`` writes a plan's files, and ``recovery.py`` brings a disturbed cyclic shop back to its reference.
"""
