"""Any file of sheets as grids of text cells. Nothing here knows of shops. Open ``opening.py`` first.

- ``opening``, ``encodings``, ``csv_text`` and ``workbooks/`` lead from bytes to a ``Grid``, which is in ``grids``.
- ``contents``, ``numbers``, ``times`` and ``spans`` read what a cell holds, and ``titles`` what a column's title means.
- ``account`` collects the warnings and notes about a file, and ``hidden`` decides about its hidden cells.
"""
