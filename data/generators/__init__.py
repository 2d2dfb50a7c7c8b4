"""Seeded recipes for random instances.

Open ``recipes.py`` first, which lists them by name. They are in ``shop.py`` and ``single_machine.py``, and draw on the
random numbers of ``taillard_random.py``.
"""
