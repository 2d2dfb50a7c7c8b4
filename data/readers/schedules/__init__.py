"""A schedule for a given instance, from a file in any layout. Open ``files.py`` first.

``tables`` reads a row for each operation, ``matrices`` reads lines of numbers, and ``names`` matches another tool's
names and numbers to the instance's. ``own_plans`` recognises the files that shopbound has written, and ``actuals`` has
the record of what really happened to an operation.
"""
