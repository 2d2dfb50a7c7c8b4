"""The time windows and machine choices that the prover has narrowed, as it hands them to a MIP."""

from typing import NamedTuple

# An operation: its job's name, and its number in that job from 1.
Key = tuple[str, int]
# For each operation and each machine that is left to it: the earliest start and the latest end.
Windows = dict[Key, dict[str, tuple[int, int]]]


class Reduction(NamedTuple):
    """Every schedule whose value is at most ``upper`` keeps to ``windows``, if it ends by the model's horizon."""

    upper: int
    windows: Windows
    bound: int | None = None  # a proven lower bound, which the model may use as the objective's lower limit
