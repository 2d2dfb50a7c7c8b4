"""The side constraints of real shops: their names, their data, and the checker's part for each.

Start with ``names.py``, which lists them all. ``setups.py``, ``breaks.py`` and ``crews.py`` hold their data, and
``consistency.py`` refuses a shop whose constraints do not fit together. ``checks.py`` checks a schedule against them,
as ``placed.py`` lays it out. ``shapes.py`` recognises the special cases, such as flow shops and projects.
"""
