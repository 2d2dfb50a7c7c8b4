"""Comparisons: which runs to make, where they are made, and the store that keeps them.

Open ``experiment.py`` first, which ``compare`` and ``solve_all`` both call. It goes through these steps:

1. ``files`` and ``arguments`` read what is to be compared. ``agenda`` checks it, and ``task_maker`` makes the ``tasks``
   of one instance at a time.
2. ``survey`` goes through the ``stored_runs``, and ``reuse`` decides which still stand. For a user's function that
   needs the fingerprint and the dependencies that ``tracking`` gives.
3. ``workers`` makes the other runs, in chunks, on this machine or on a cluster.
4. Each comes back as an ``ended_run``, whose ``run_rows`` go into the ``store``. ``database`` opens that, and
   ``membership`` records its sets.
5. ``runs`` is what the user gets, and the way to the tables. Results from elsewhere join them through ``added``.
"""
