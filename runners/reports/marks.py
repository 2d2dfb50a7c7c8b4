"""The marks that warn of a figure in a table, and of a method whose values nobody has checked."""

from shopbound.runners.reports.latex import Latex, latex_text

PARTIAL = "†"  # a mean that leaves some runs out
UNCHECKED = "‡"  # a method with values that came without schedules
OF_MEANS = "§"  # a gap between two means, among means of gaps
IMPOSSIBLE = "!"  # a figure that rests on a value which a proven bound refutes
IN_WORDS = {PARTIAL: "partial", UNCHECKED: "unchecked", OF_MEANS: "gap of means", IMPOSSIBLE: "impossible"}


class Unchecked(str):
    """The name of a method that has unchecked values. It equals the plain name, and is printed with a mark."""

    __slots__ = ("name",)

    def __init__(self, name: str) -> None:
        self.name = name  # as it was given, which may be as Latex


def with_mark(name: str) -> str:
    """A name as it is printed."""
    if not isinstance(name, Unchecked):
        return name
    if isinstance(name.name, Latex):
        return Latex(name.name + latex_text(UNCHECKED))
    return name.name + UNCHECKED


def without_mark(name: str) -> str:
    """A name as it was given."""
    return name.name if isinstance(name, Unchecked) else name
