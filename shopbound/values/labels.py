"""What a planner knows a job and its steps by. Labels are shown in every output, and never change a schedule."""

from collections.abc import Mapping, Sequence
from typing import Any

from shopbound.values.fields import ReadOnly, by_name, label

STEP, CENTRE = "step", "work centre"
Labels = Mapping[str, Mapping[str, Any]]  # by job and title: one text, or one for each operation


def checked_labels(given: Any, jobs: Sequence[Any]) -> ReadOnly:
    """Those that no longer fit a job are dropped, so that a shop's jobs can be replaced."""

    def texts(title: str, value: Any) -> Any:
        if not isinstance(value, list | tuple):
            return label(value, f"the label {title}")
        each = tuple(
            value if set(map(type, value)) == {str} else (label(text, f"a label in {title}") for text in value)
        )
        return label(each[0], f"the label {title}") if len(set(each)) == 1 else each

    if not given:
        return ReadOnly()
    counts = {job.name: len(job.operations) for job in jobs}
    stated = by_name(given, "labels", lambda job, own: by_name(own, f"the labels of {job}", texts))
    fitting = {
        job: ReadOnly(
            (title, one) for title, one in own.items() if one and (isinstance(one, str) or len(one) == counts[job])
        )
        for job, own in stated.items()
        if job in counts
    }
    return ReadOnly((job, own) for job, own in fitting.items() if own)


def label_titles(labels: Labels) -> list[str]:
    """The step's come first."""
    return sorted(dict.fromkeys(title for own in labels.values() for title in own), key=lambda title: title != STEP)


def label_of(labels: Labels, job: str, number: int, title: str) -> str:
    found = labels.get(job, {}).get(title, "")
    return found if isinstance(found, str) else "".join(found[number - 1 : number])


def step_name(labels: Labels, job: str, number: int) -> str:
    step = label_of(labels, job, number, STEP)
    return f"{job} step {step}" if step else f"{job} operation {number}"
