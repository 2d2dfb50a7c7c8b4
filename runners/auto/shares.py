"""How much of the time each engine is due.

The time is divided between the searches and the bounds first, and then among the engines of each role. An engine that
has stopped gaining gets less, but never nothing.
"""

from collections.abc import Sequence
from typing import NamedTuple

from shopbound.runners.auto.engine import Role

# An engine keeps its whole share until it has worked for so many times as long as it had at its last gain.
_PATIENCE = 5
# And for at least so many first turns, though for no more than so many seconds after the first.
_FIRST_TURNS = 20
_MOST_SECONDS_OF_GRACE = 2.0
# After that its share falls, down to this part of it.
_LEAST_VIGOUR = 0.06
# The weight of all searches together, if the time is for the bound. The bounds have a weight of 1.
_SEARCH_WEIGHT_FOR_A_BOUND = 0.15
# The same once a whole run through a store has found no better schedule. Searches that begin anew seldom do then.
_STALLED_SEARCH_WEIGHT_FOR_A_BOUND = 0.04


class Claimant(NamedTuple):
    """An engine that wants time."""

    role: Role
    weight: float


def vigour(seconds: float, seconds_at_last_gain: float, first_turn: float) -> float:
    """The factor on the share of an engine that has worked for ``seconds``. It is 1 while the engine gains."""
    grace = min(_FIRST_TURNS * first_turn, first_turn + _MOST_SECONDS_OF_GRACE)
    patience = max(_PATIENCE * seconds_at_last_gain, grace)
    if seconds <= patience:
        return 1.0
    return max(_LEAST_VIGOUR, patience / seconds)


def shares_of(claimants: Sequence[Claimant], *, is_for_the_bound: bool, have_searches_stalled: bool) -> list[float]:
    """Each claimant's share of all the cores' time.

    A search finds its best schedule late and without warning, so the searches together keep their weight even when
    none of them gains. The bounds together have the weight of the most promising one, unless the time is for them.
    """
    search_weights = [claimant.weight for claimant in claimants if claimant.role is Role.SEARCH]
    bound_weights = [claimant.weight for claimant in claimants if claimant.role is Role.BOUND]
    if not search_weights:
        of_searches = 0.0
    elif not is_for_the_bound:
        of_searches = 1.0
    elif have_searches_stalled:
        of_searches = _STALLED_SEARCH_WEIGHT_FOR_A_BOUND
    else:
        of_searches = _SEARCH_WEIGHT_FOR_A_BOUND
    of_bounds = max(bound_weights, default=0.0)
    if bound_weights and is_for_the_bound:
        of_bounds = max(of_bounds, 1.0)

    shares = []
    for role, weight in claimants:
        if role is Role.SEARCH:
            share = of_searches * weight / sum(search_weights)
        else:
            share = of_bounds * weight / sum(bound_weights)
        shares.append(share / (of_searches + of_bounds))
    return shares
