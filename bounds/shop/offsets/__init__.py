"""Branch and bound for blocking and no-wait job shops, on the offsets between starts.

Start with ``bound.py``, which states a shop as an alternative graph. ``tree.py`` searches any such graph.
"""
