"""The numbers, names and dates that instances are made of, and the checks on them.

Open ``limits.py`` first, for the stated limits and the check on whole numbers. ``fields.py`` checks the fields of an
instance, ``dates.py`` reads dates, and ``labels.py`` holds what a planner calls jobs and steps. ``protection.py`` keeps
the ledger of the files that were read and written, and ``shown.py`` leads from an object to its view in a notebook.
"""
