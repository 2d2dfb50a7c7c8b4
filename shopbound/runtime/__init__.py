"""What a run stands on. Open ``progress.py`` first: every method reports to its ``Progress``.

- A run: ``settings.py``, ``clock.py``, and ``relay.py`` for a run on a helper instance.
- An engine's time: ``work.py`` and ``slicing.py`` for how it pauses, ``budget.py`` for its kernels,
  and ``rounds.py`` for its plans.
- Its findings: ``record.py``, ``claims.py`` for who gave each bound, and ``proofs.py`` for certificates.
- Compiled code: ``kernels.py``, ``kernel_cache.py``, ``kernel_parts.py``, and ``lanes.py`` and ``aligned.py`` for
  vector instructions.
- The machine: ``processes.py``, ``threads.py``, ``memory.py``, ``cgroups.py``, and
  ``blas.py`` and ``highs.py`` for libraries' threads.
"""
