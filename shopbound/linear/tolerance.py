"""The scale of a row, and the one tolerance within which it holds.

A row means the same when it is multiplied by 1e-7, but a tolerance does not. So each of a user's rows is first brought
to a usual scale. The final check then accepts a solution that misses it by ``TOLERANCE``, and every solver that proves
a bound has to admit that solution too.
"""

import math
from dataclasses import replace

import numpy as np

from shopbound.linear.program import TOLERANCE, Array, LinearRow, Program

FLOAT_RANGE = 2.0**53  # a term that is so many times smaller than another is lost when the two are added
_LARGEST_UNIT = 1000.0  # for a row's least factor

# Multiples of 1/277,200 include the hundredths and every fraction to twelfths. They lie more than the tolerance
# apart, so rows that are made of them either hold exactly or miss by more than it.
_ROUND_FRACTIONS = 277_200
_ROUNDING = 1e-14


def spread_of(row: LinearRow) -> float:
    """How many times a row's largest factor exceeds its least."""
    sizes = [abs(factor) for factor in row.terms.values() if factor]
    return max(sizes) / min(sizes) if sizes else 1.0


def divisor_for(row: LinearRow) -> float:
    """What to divide a row by, so that its least factor is at least 1 and under 10,000."""
    sizes = [abs(factor) for factor in row.terms.values() if factor]
    if not sizes:
        return 1.0
    lost_below = max(sizes) / FLOAT_RANGE
    least = min(size for size in sizes if size >= lost_below)
    if least < 1:
        return least
    # A power of ten keeps whole factors simple fractions, which CP-SAT can take exactly.
    return 10.0 ** max(0, math.floor(math.log10(least / _LARGEST_UNIT)))


def divided(row: LinearRow, divisor: float) -> LinearRow:
    """The same row on another scale."""
    if divisor == 1:
        return row
    terms = {column: factor / divisor for column, factor in row.terms.items()}
    return LinearRow(terms, row.lower / divisor, row.upper / divisor)


def widened(program: Program, rows: Array, columns: Array) -> Program:
    """The program that also holds the solutions that miss these rows, or these columns' bounds, by the tolerance.

    A solver that is stricter than the final check may only prove bounds on this one. Both masks say where to look:
    whatever is made of round numbers stays as it is.
    """
    matrix = program.matrix
    row_of_entry = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    is_odd = ~(_is_round(program.lower) & _is_round(program.upper))
    is_odd[row_of_entry[~_is_round(matrix.data)]] = True
    row_slack = TOLERANCE * (rows & is_odd)
    column_slack = TOLERANCE * (columns & ~(_is_round(program.low) & _is_round(program.high)))
    column_slack[program.low == program.high] = 0  # a fixed variable has exactly its value
    if not (row_slack.any() or column_slack.any()):
        return program
    return replace(
        program,
        lower=program.lower - row_slack,
        upper=program.upper + row_slack,
        low=program.low - column_slack,
        high=program.high + column_slack,
    )


def _is_round(numbers: Array) -> Array:
    multiples = np.where(np.isfinite(numbers), numbers, 0) * _ROUND_FRACTIONS
    return np.abs(multiples - np.round(multiples)) <= _ROUNDING * np.abs(multiples)
