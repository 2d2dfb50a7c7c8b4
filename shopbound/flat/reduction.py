"""What the prover hands to a MIP."""

from typing import NamedTuple

Key = tuple[str, int]  # a job's name, and an operation's number from 1
Windows = dict[Key, dict[str, tuple[int, int]]]  # on each machine that is left: the earliest start and latest end


class Reduction(NamedTuple):
    """Every schedule whose value is at most ``upper`` keeps to ``windows``, if it ends by the model's horizon."""

    upper: int
    windows: Windows
    bound: int | None = None  # for the objective's lower limit
