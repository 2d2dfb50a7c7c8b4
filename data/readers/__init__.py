"""The readers, which turn files into instances and schedules. Open ``detect.py`` first: it chooses the reader.

- ``text/`` reads the benchmark formats, which are lines of numbers.
- ``json_files.py`` reads JSON. ``arrays.py`` reads the lists and matrices that other tools use for a job shop, which
  may also come from ``minizinc.py`` or ``numpy_files.py``.
- A CSV file, a workbook or a data frame passes through three layers. ``cells/`` makes grids of text of it, ``tables/``
  finds their headers and reads the operations, and ``plants/`` adds the other sheets and builds the shop.
- ``schedules/`` reads a schedule for a given instance.

A reader raises an ``InputError`` for what it cannot read, and warns of what it had to guess or did not use.
"""
