"""Job insertion for blocking and no-wait job shops, in which a later operation can force an earlier one to move.

Open ``reinsertion`` first. It has the annealing that both searches share, in which a step removes a few jobs and
inserts each at its best. ``blocking`` and ``no_wait`` each find that best insertion for their kind of shop.
"""
