"""The former place of this name."""

from shopbound.heuristics.large_neighbourhood_search import draw_scope

__all__ = ["draw_scope"]
