"""The methods ``auto`` and ``search``, for every family. Open ``methods.py`` first.

- ``features``: what is worked out once about an instance.
- ``engine``: what an engine declares, and ``engines``: the table of them all, with its ``conditions``.
- ``selection``: the rows that a run gets.
- ``scheduler``: gives turns to the engines that apply, each held as a ``contender``. ``shares`` says what it is due.
- ``presolve``: restates an instance as a simpler one, which then enters the table in its place.
"""
