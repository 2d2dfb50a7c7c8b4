"""The choices "this slot is at least the cut, or less", and how soon each side has led to failure.

They are laid out once, evenly over each start's window, with one more for each "runs on this machine". A row holds
the first cuts of a vector of slots, the next row their second cuts, and so on.
"""

from typing import NamedTuple

import numpy as np

from shopbound.bounds.shop.cp.layout import NONE, Layout, Network
from shopbound.objectives import Form
from shopbound.runtime.kernels import Array, below, inlined, unsigned
from shopbound.runtime.lanes import (
    aligned_zeros,
    bits,
    first_lane,
    lanes_of,
    least,
    lesser,
    load,
    spread,
    store,
    where,
    width,
)

LATER, SOONER = 0, 1  # the two sides
_SIDE = np.dtype([("rating", "f4"), ("tries", "f4")])
_SCORE_SCALE, _NO_SCORE = 6000, 32767
_MOST_CUTS, _MOST_CUTS_EACH = 2_000_000, 64
_SPACING, _SPACING_IF_HELD = 0.95, 0.5  # in mean durations
_FIRST_RATING = 0.2  # low, so that every choice is soon tried
_MEMORY = 20  # tries
_REWARD = 0.9
_MILDNESS = (1 + 0.993 ** np.arange(1024)).astype(np.float32)  # by the number of cells that a try raised


class Choices(NamedTuple):
    """All workers share these, without locks: a lost update only makes a rating a little older."""

    row_counts: Array  # for each vector of slots
    first_cut: Array  # by slot
    spacing: int
    slot: Array  # by choice, as are the following
    cut: Array
    score: Array  # the sum of the two ratings
    sides: Array  # [2 × choice + side]


def lay_out_choices(layout: Layout, reach: int, seed: int) -> Choices:
    """``reach`` is a time by which a good schedule has ended."""
    flat, network, lanes = layout.flat, layout.network, lanes_of(layout.dtype)
    random = np.random.default_rng(seed)
    latest = np.minimum(layout.deadlines, reach)[flat.routes.job_of] - flat.tail - flat.shortest
    room = np.maximum(latest - flat.head, 1)
    # A row's number has to fit into a lane.
    most_rows = min(_MOST_CUTS // lanes, np.iinfo(layout.dtype).max)
    most = max(1, min(_MOST_CUTS_EACH, most_rows // (network.slots // lanes)))
    spacing = min(
        max(
            1,
            round((_SPACING_IF_HELD if network.holds else _SPACING) * flat.shortest.mean()),
            -(-int(room.max()) // most),
        ),
        network.horizon + 1,
    )
    offset = random.integers(0, np.minimum(spacing, room))
    first_cut, counts = aligned_zeros(network.slots, layout.dtype), np.zeros(network.slots, np.int64)
    first_cut[layout.start], counts[layout.start] = flat.head + 1 + offset, (room - 1 - offset) // spacing + 1
    counts[layout.start] *= layout.is_branched
    if flat.flexible:
        first_cut[network.lanes + layout.lane] = counts[network.lanes + layout.lane] = 1
    if flat.costs.form == Form.COUNT:  # whether a job is late
        first_cut[layout.end], counts[layout.end] = np.clip(flat.costs.target + 1, 0, network.horizon + 1), 1

    row_counts = counts.reshape(-1, lanes).max(axis=1)
    vector = np.repeat(np.arange(len(row_counts)), row_counts)
    number = np.repeat(np.arange(len(vector)) - (row_counts.cumsum() - row_counts)[vector], lanes)
    slot = (lanes * vector[:, None] + np.arange(lanes)).ravel()
    exists = number < counts[slot]
    cut = np.where(exists, first_cut[slot] + spacing * number, 0).astype(layout.dtype)
    sides, score = np.zeros(2 * len(cut), _SIDE), aligned_zeros(len(cut), layout.dtype)
    ratings = sides["rating"].reshape(-1, 2)
    # The narrower side is likelier to fail.
    ratings[:] = _FIRST_RATING
    ratings[:, LATER] += random.uniform(0, 0.01, len(cut)) - 0.01 * (2 * number >= counts[slot] - 1)
    score[:] = np.where(exists, _SCORE_SCALE * ratings.sum(axis=1), _NO_SCORE)
    return Choices(row_counts, first_cut, spacing, slot.astype(np.uint32), cut, score, sides)


@inlined
def best_choice(network: Network, choices: Choices, cells: Array, scratch: Array) -> int:
    """The open choice with the lowest score, or ``NONE``."""
    step, one, spacing = width(cells), spread(cells, 1), spread(cells, choices.spacing)
    best = none = spread(cells, _NO_SCORE)
    row = best_row = spread(cells, 0)
    place = 0
    for vector, rows in enumerate(choices.row_counts):
        slot = vector * step
        head, cut = load(cells, slot), load(choices.first_cut, slot)
        latest = load(network.span, slot) - load(cells, network.slots + slot)
        for _ in range(rows):
            score = where((head < cut) & (cut <= latest), load(choices.score, place), none)
            best, best_row = lesser(score, best), where(score < best, row, best_row)
            cut, row, place = cut + spacing, row + one, place + step
    lowest = least(best)
    if lowest == _NO_SCORE:
        return NONE
    lane = first_lane(bits(best <= spread(cells, lowest)))
    store(scratch, 0, best_row)
    return scratch[lane] * step + lane


@inlined
def random_choice(network: Network, choices: Choices, cells: Array, random: Array) -> int:
    for _ in range(30):
        choice = below(random, len(choices.cut))
        slot = choices.slot[choice]
        if cells[slot] < choices.cut[choice] <= network.span[slot] - cells[unsigned(network.slots + slot)]:
            return choice
    return NONE


@inlined
def likelier_to_fail(choices: Choices, choice: int) -> int:
    return SOONER if choices.sides[2 * choice + SOONER].rating < choices.sides[2 * choice + LATER].rating else LATER


@inlined
def rate(choices: Choices, choice: int, side: int, failed: bool, both_failed: bool, raised: int) -> None:
    """A moving average of 0 for a failure, and otherwise of a number from 1 to 2: the less, the more it narrowed."""
    rated, other = choices.sides[unsigned(2 * choice + side)], choices.sides[unsigned(2 * choice + 1 - side)]
    rated.tries = min(rated.tries + 1, _MEMORY)
    outcome = 0.0 if failed else _MILDNESS[min(raised, len(_MILDNESS) - 1)]
    rated.rating += (outcome - rated.rating) / (rated.tries + 1)
    if both_failed:
        rated.rating, other.rating = _REWARD * rated.rating, _REWARD * other.rating
    choices.score[unsigned(choice)] = _SCORE_SCALE * (rated.rating + other.rating)
