"""The choices that failure-directed search branches on, and their ratings.

A *choice* has two sides: "this slot is at least the cut" and "it is less". Each side's rating says how soon it has led
to failure, as in Vilím, Laborie and Shaw (2015) and Heinz, Vilím and Hanzálek (2025). The lower, the sooner.

The choices are laid out once, evenly over each start's window, with one more for each "runs on this machine". A *row*
holds the first cuts of a vector of slots, the next row their second cuts, and so on.
"""

from typing import NamedTuple

import numpy as np

from shopbound.bounds.shop.cp.layout import LARGEST_OF_TYPE, NONE, ConstraintNetwork, VariableLayout
from shopbound.objectives import Form
from shopbound.runtime.aligned import aligned_zeros
from shopbound.runtime.kernels import Array, inlined, random_below, unsigned
from shopbound.runtime.lanes import (
    bits,
    broadcast,
    first_lane,
    lanes_of,
    least,
    lesser,
    load,
    store,
    where,
    width,
)

# The two sides of a choice.
LATER = 0  # the slot is at least the cut
SOONER = 1  # it is less

# The most choices in all.
_MOST_CUTS = 2_000_000
# The most choices on one slot.
_MOST_CUTS_EACH = 64
# The distance between a slot's cuts, in mean processing times.
_SPACING = 0.95
# The same in a shop with blocking.
_SPACING_IF_BLOCKING = 0.5
# The rating of a side that has not been tried. It is low, so that every choice is soon tried.
_FIRST_RATING = 0.2
# The size of the differences that break ties among the first ratings.
_FIRST_RATING_SPREAD = 0.01
# A rating is a moving average over about so many tries.
_MEMORY = 20
# Both ratings of a choice are multiplied by this when both of its sides fail at once.
_REWARD = 0.9
# What a try that does not fail counts for, by the number of cells that it raised. It falls from 2 towards 1.
_OUTCOME_DECAY = 0.993  # for each cell
_MOST_RAISED = 1024  # more cells count as so many
_OUTCOME_BY_RAISED = (1 + _OUTCOME_DECAY ** np.arange(_MOST_RAISED)).astype(np.float32)
# A score is the sum of a choice's two ratings times this, which fits the narrowest lane.
_SCORE_SCALE = 6000
# The score of a place in a row that holds no choice. It is above all others.
_NO_SCORE = 32767
# So many random choices are drawn, at most, to find one that is open.
_RANDOM_DRAWS = 30

_SIDE = np.dtype([("rating", "f4"), ("tries", "f4")])


class Choices(NamedTuple):
    """The choices and their ratings. All workers share them without locks: a lost update only ages a rating."""

    row_counts: Array  # by vector of slots
    first_cut: Array  # by slot
    spacing: int  # from one cut of a slot to the next
    slot: Array  # by choice
    cut: Array  # by choice
    score: Array  # by choice
    sides: Array  # [2 × choice + side]


def lay_out_choices(layout: VariableLayout, reach: int, seed: int) -> Choices:
    """The choices for a layout, with their first ratings. ``reach`` is a time by which a good schedule has ended."""
    random = np.random.default_rng(seed)
    first_cut, cut_counts, spacing = _place_cuts(layout, reach, random)

    vector_lanes = lanes_of(layout.dtype)
    row_counts = cut_counts.reshape(-1, vector_lanes).max(axis=1)
    vector_of_row = np.arange(len(row_counts)).repeat(row_counts)
    first_rows = row_counts.cumsum() - row_counts
    # Each place in a row is a choice: the cut with the row's number, on this slot, if the slot has so many cuts.
    number = (np.arange(len(vector_of_row)) - first_rows[vector_of_row]).repeat(vector_lanes)
    slot = np.arange(len(first_cut)).reshape(-1, vector_lanes)[vector_of_row].ravel()
    cuts_on_slot = cut_counts[slot]
    exists = number < cuts_on_slot
    cut = np.where(exists, first_cut[slot] + spacing * number, 0).astype(layout.dtype)

    sides = np.zeros(2 * len(cut), _SIDE)
    ratings = sides["rating"].reshape(-1, 2)
    sides["rating"] = _FIRST_RATING
    later_is_narrower = 2 * number >= cuts_on_slot - 1  # the narrower side is likelier to fail
    noise = random.uniform(0, _FIRST_RATING_SPREAD, len(cut))
    ratings[:, LATER] += noise - _FIRST_RATING_SPREAD * later_is_narrower
    score = aligned_zeros(len(cut), layout.dtype)
    score[:] = np.where(exists, _SCORE_SCALE * (ratings[:, LATER] + ratings[:, SOONER]), _NO_SCORE)
    return Choices(row_counts, first_cut, spacing, slot.astype(np.uint32), cut, score, sides)


def _place_cuts(layout: VariableLayout, reach: int, random: np.random.Generator) -> tuple[Array, Array, int]:
    """Each slot's first cut and its number of cuts, and the spacing between them."""
    flat = layout.flat
    network = layout.network
    latest_start = np.minimum(layout.deadlines, reach)[flat.routes.job_of] - flat.tail - flat.shortest
    room = np.maximum(latest_start - flat.head, 1)
    spacing = _choose_spacing(layout, int(room.max()))
    offset = random.integers(0, np.minimum(spacing, room))

    first_cut = aligned_zeros(network.slots, layout.dtype)
    cut_counts = np.zeros(network.slots, np.int64)
    first_cut[layout.start] = flat.head + 1 + offset
    cut_counts[layout.start] = np.where(layout.is_branched, (room - 1 - offset) // spacing + 1, 0)
    if flat.flexible:  # whether an operation runs on a machine
        presence = network.lanes + layout.lane
        first_cut[presence] = 1
        cut_counts[presence] = 1
    if flat.costs.form == Form.COUNT:  # whether a job is late
        first_cut[layout.end] = np.clip(flat.costs.target + 1, 0, network.horizon + 1)
        cut_counts[layout.end] = 1
    return first_cut, cut_counts, spacing


def _choose_spacing(layout: VariableLayout, widest_window: int) -> int:
    """About a mean processing time, or more if that would give too many choices."""
    network = layout.network
    vector_lanes = lanes_of(layout.dtype)
    most_rows = min(_MOST_CUTS // vector_lanes, LARGEST_OF_TYPE[layout.dtype])  # a row's number has to fit into a lane
    most_cuts_each = max(1, min(_MOST_CUTS_EACH, most_rows // (network.slots // vector_lanes)))
    least_spacing = -(-widest_window // most_cuts_each)
    share = _SPACING_IF_BLOCKING if network.blocking else _SPACING
    mean_time = int(layout.flat.shortest.sum()) / layout.flat.size
    spacing = max(1, round(share * mean_time), least_spacing)
    return min(spacing, network.horizon + 1)


@inlined
def best_choice(network: ConstraintNetwork, choices: Choices, cells: Array, scratch: Array) -> int:
    """The open choice with the lowest score, or ``NONE``. A choice is open while both of its sides are possible."""
    step = width(cells)
    one = broadcast(cells, 1)
    spacing = broadcast(cells, choices.spacing)
    best_score = no_score = broadcast(cells, _NO_SCORE)
    row = best_row = broadcast(cells, 0)
    place = 0
    for vector, rows in enumerate(choices.row_counts):
        slot = vector * step
        head = load(cells, slot)
        cut = load(choices.first_cut, slot)
        latest = load(network.span, slot) - load(cells, network.slots + slot)
        for _ in range(rows):
            score = where((head < cut) & (cut <= latest), load(choices.score, place), no_score)
            best_row = where(score < best_score, row, best_row)
            best_score = lesser(score, best_score)
            cut = cut + spacing
            row = row + one
            place += step
    lowest = least(best_score)
    if lowest == _NO_SCORE:
        return NONE
    lane = first_lane(bits(best_score <= broadcast(cells, lowest)))
    store(scratch, 0, best_row)
    return scratch[lane] * step + lane


@inlined
def random_choice(network: ConstraintNetwork, choices: Choices, cells: Array, random: Array) -> int:
    """An open choice at random, or ``NONE`` if a few draws find none."""
    for _ in range(_RANDOM_DRAWS):
        choice = random_below(random, len(choices.cut))
        slot = choices.slot[choice]
        if cells[slot] < choices.cut[choice] <= network.span[slot] - cells[unsigned(network.slots + slot)]:
            return choice
    return NONE


@inlined
def likelier_to_fail(choices: Choices, choice: int) -> int:
    """The side of a choice that has the lower rating."""
    if choices.sides[2 * choice + SOONER].rating < choices.sides[2 * choice + LATER].rating:
        return SOONER
    return LATER


@inlined
def update_rating(choices: Choices, choice: int, side: int, failed: bool, both_failed: bool, raised: int) -> None:
    """Take a try of one side into its moving average. A failure counts for 0, and any other try for 1 to 2."""
    tried = choices.sides[unsigned(2 * choice + side)]
    other = choices.sides[unsigned(2 * choice + 1 - side)]
    tried.tries = min(tried.tries + 1, _MEMORY)
    outcome = 0.0 if failed else _OUTCOME_BY_RAISED[min(raised, len(_OUTCOME_BY_RAISED) - 1)]
    tried.rating += (outcome - tried.rating) / (tried.tries + 1)
    if both_failed:
        tried.rating = _REWARD * tried.rating
        other.rating = _REWARD * other.rating
    choices.score[unsigned(choice)] = _SCORE_SCALE * (tried.rating + other.rating)
