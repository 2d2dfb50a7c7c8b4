"""Job shops whose matrices have a column for each job, where a row is expected."""

import math

from shopbound.errors import InputError

_MOST_CHANCE = 0.02  # that machines drawn at random look like routes, up to which that is taken for no accident


def is_beyond_chance(columns: int, length: int) -> bool:
    """Whether so many columns of this length would hardly all name each machine once by accident."""
    log_chance_of_one = math.lgamma(length + 1) - length * math.log(length)
    return columns * log_chance_of_one < math.log(_MOST_CHANCE)


def transposed_error(format: str) -> InputError:
    """The refusal of such matrices. Stating this format has them read as they are."""
    return InputError(
        "the matrices look transposed: each column names every machine once, and the rows do not, but a row is a job. "
        "Swap the axes of jobs and operations, as in times.swapaxes(-1, -2) and machines.swapaxes(-1, -2). "
        f"If the rows are the jobs, insist with format={format!r} (--format {format})"
    )
