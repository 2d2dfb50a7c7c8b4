"""From a grid's header and rows to jobs, operations and machines. Open ``operations.py`` first.

- ``headers`` finds the ``Table`` (in ``table``) on a grid, with the titles in ``columns``. ``reshaping`` mends layouts.
- ``operation_columns`` decides what the titles leave open. ``operations`` then reads the rows into the records of
  ``steps``, with ``machine_cells``, ``quantities``, ``values`` and ``labels``.
- ``step_constraints`` turns those records into the fields of jobs, with ``needs`` and ``predecessors``.
- ``one_machine`` with ``job_setups``, and ``two_sheets``, read other kinds of table. ``matrices`` serves them all.
"""
