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
from shopbound.runtime.kernels import Array, inlined, kernel, random_below, random_state, uniform, unsigned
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
# With the run's seed, it seeds the choices' random numbers. No worker has so high a number.
_RANDOM_STREAM = 2**31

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
    random = random_state(seed, _RANDOM_STREAM)
    first_cut, cut_counts, spacing = _place_cuts(layout, reach, random)
    vector_lanes = lanes_of(layout.dtype)
    row_counts = cut_counts.reshape(-1, vector_lanes).max(axis=1)
    count = vector_lanes * sum(row_counts.tolist())
    choices = Choices(
        row_counts=row_counts,
        first_cut=first_cut,
        spacing=spacing,
        slot=np.zeros(count, np.uint32),
        cut=np.zeros(count, layout.dtype),
        score=aligned_zeros(count, layout.dtype),
        sides=np.zeros(2 * count, _SIDE),
    )
    _fill_rows(choices, cut_counts, vector_lanes, random)
    return choices


@kernel
def _fill_rows(choices: Choices, cut_counts: Array, vector_lanes: int, random: Array) -> None:
    """Each place in a row is a choice: the cut with the row's number on the place's slot, if that has so many cuts."""
    choice = 0
    for vector in range(len(choices.row_counts)):
        for number in range(choices.row_counts[vector]):
            for slot in range(vector * vector_lanes, (vector + 1) * vector_lanes):
                later = choices.sides[2 * choice + LATER]
                sooner = choices.sides[2 * choice + SOONER]
                sooner.rating = _FIRST_RATING
                later.rating = _FIRST_RATING + _FIRST_RATING_SPREAD * uniform(random)
                if 2 * number >= cut_counts[slot] - 1:  # that side is the narrower one, and so likelier to fail
                    later.rating -= _FIRST_RATING_SPREAD
                choices.slot[choice] = slot
                choices.score[choice] = _NO_SCORE
                if number < cut_counts[slot]:
                    choices.cut[choice] = choices.first_cut[slot] + choices.spacing * number
                    choices.score[choice] = _SCORE_SCALE * (later.rating + sooner.rating)
                choice += 1


def _place_cuts(layout: VariableLayout, reach: int, random: Array) -> tuple[Array, Array, int]:
    """Each slot's first cut and its number of cuts, and the spacing between them."""
    flat = layout.flat
    network = layout.network
    latest_start = np.minimum(layout.deadlines, reach)[flat.routes.job_of] - flat.tail - flat.shortest
    room = latest_start - flat.head
    spacing = _choose_spacing(layout, int(room.max()))

    first_cut = aligned_zeros(network.slots, layout.dtype)
    cut_counts = np.zeros(network.slots, np.int64)
    _spread_cuts(layout.start, layout.is_branched, flat.head, room, spacing, random, first_cut, cut_counts)
    if flat.flexible:  # whether an operation runs on a machine
        presence = network.lanes + layout.lane
        first_cut[presence] = 1
        cut_counts[presence] = 1
    if flat.costs.form == Form.COUNT:  # whether a job is late
        first_cut[layout.end] = np.clip(flat.costs.target + 1, 0, network.horizon + 1)
        cut_counts[layout.end] = 1
    return first_cut, cut_counts, spacing


@kernel
def _spread_cuts(
    start: Array,
    is_branched: Array,
    head: Array,
    room: Array,
    spacing: int,
    random: Array,
    first_cut: Array,
    cut_counts: Array,
) -> None:
    """Cut the ``room`` after each operation's head evenly, from a random offset on. It fills the last two arrays."""
    for operation in range(len(start)):
        window = max(room[operation], 1)
        offset = int(uniform(random) * min(spacing, window))
        first_cut[start[operation]] = head[operation] + 1 + offset
        if is_branched[operation]:
            cut_counts[start[operation]] = (window - 1 - offset) // spacing + 1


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
