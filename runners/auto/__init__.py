"""The methods ``auto`` and ``search``, for every family. Open ``methods.py`` first.

- ``features``: what is worked out once about an instance.
- ``engine``: what an engine declares, and ``engines``: the table of them all.
- ``scheduler``: gives turns to the engines that apply, and ``shares``: how much time each one is due.
- ``presolve``: restates an instance as a simpler one, which then enters the table in its place.
"""
