"""A plant: a table of operations, or orders and routings, with the sheets beside them. Open ``plant.py`` first.

``choosing`` picks the main table, and ``sheets`` says which of the other sheets is which. Each kind of sheet then has a
module: the settings, ``jobs``, ``orders``, ``centres``, ``people``, ``shifts``, ``breaks``, ``setups`` with
``families``, and ``transport``. The last two kinds are both read through ``pairs``.
"""
