"""A search for a scheduling MIP that its user has changed, where the model comes to time lags between events.

Open ``annealing`` first: it is the large neighbourhood search. ``network`` reads the model as a disjunctive temporal
network, and ``branching`` solves each neighbourhood by branch and bound. The neighbourhoods themselves are drawn in
``heuristics.large_neighbourhood_search``.
"""
