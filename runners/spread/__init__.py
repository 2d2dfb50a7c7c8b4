"""One run of ``auto`` that is spread over a cluster.

The user's machine holds the ``Progress`` and the proof, and gives orders (``coordinator.py``). Its ``crew`` keeps track
of the workers, ``lending`` sends the proof's open parts out, and ``errands`` gives the other engines their share. A
worker carries the orders out in ``site.py``. They reach it through an ``executor``, and only ``dask_executor.py`` knows
of Dask.
"""
