"""Seeded recipes for random instances.

Open ``recipes.py`` first, which lists them by name. They are in ``shop.py`` and ``single_machine.py``, which draw on
the random numbers of ``taillard_random.py``, and in ``learning.py``. ``drawn_instances.py`` holds the members of a
generated set, and ``saving.py`` writes them.
"""
