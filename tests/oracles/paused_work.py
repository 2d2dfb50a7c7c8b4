"""Runs the generators in which engines do their work."""

from collections.abc import Generator
from typing import TypeVar

Outcome = TypeVar("Outcome")


def outcome(work: Generator[None, None, Outcome]) -> Outcome:
    """What the work returns, if it is done with no pause."""
    try:
        while True:
            next(work)
    except StopIteration as end:
        return end.value
