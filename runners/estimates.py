"""The proof under way in words, from the rough estimate that a prover keeps in ``statistics["proof"]``."""

from collections.abc import Mapping
from typing import Any

from shopbound.errors import counted
from shopbound.schedule import Number

# Each unit of time with its seconds, from the longest. One is used once there are at least two of it.
_UNITS = (("years", 31_557_600), ("days", 86_400), ("h", 3600), ("min", 60))
_LEAST_COUNT = 2
# Beyond so many seconds, a figure would say no more than "too long".
_LONGEST = 10 * 31_557_600
# The share that is done is shown in steps of so many percent.
_PERCENT_STEP = 5


def proof_under_way(statistics: Mapping[str, Any], bound: Number | None) -> Mapping[str, Any] | None:
    """The prover's estimate, unless there is none or the bound has already got there."""
    proof = statistics.get("proof")
    if not isinstance(proof, Mapping) or "seconds_left" not in proof:  # a user's method may have its own "proof"
        return None
    return proof if bound is None or bound < proof["bound"] else None


def outlook_texts(statistics: Mapping[str, Any], bound: Number | None) -> list[str]:
    """What the line on a run that is under way says of its proof, and of its cluster."""
    cluster = statistics.get("cluster")
    threads = cluster.get("threads") if isinstance(cluster, Mapping) else None
    if threads == 0:
        return ["waiting for the cluster's workers"]
    texts = []
    proof = proof_under_way(statistics, bound)
    if proof:
        texts.append(f"proving {proof['bound']}: {estimate_text(proof)}")
    if threads:
        texts.append(f"on {counted(threads, 'thread')}")
    return texts


def estimate_text(proof: Mapping[str, Any]) -> str:
    """How much of a proof is done, and how long the rest will take."""
    if proof["done"] is None:
        return "no estimate"
    percent = _PERCENT_STEP * round(100 * proof["done"] / _PERCENT_STEP)
    share = f"roughly {percent}%" if percent else f"roughly 0-{_PERCENT_STEP}%"
    return f"{share} done, {_duration_text(proof['seconds_left'])} to go"


def _duration_text(seconds: float) -> str:
    """To two digits at most, since the estimate is no better."""
    if seconds > _LONGEST:
        return "many years"
    for name, length in _UNITS:
        if seconds >= _LEAST_COUNT * length:
            return f"{_two_digits(seconds / length)} {name}"
    return f"{max(1, _two_digits(seconds))} s"


def _two_digits(number: float) -> int:
    return round(float(f"{number:.2g}"))
