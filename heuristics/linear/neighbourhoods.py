"""The former place of these names."""

from shopbound.heuristics.large_neighbourhood_search import Neighbourhoods, Part, part_of

__all__ = ["Neighbourhoods", "Part", "part_of"]
