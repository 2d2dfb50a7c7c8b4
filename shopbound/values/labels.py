"""Labels, which are the texts that a planner knows a job and its steps by, such as its customer or a step's number.

They are shown in every output, and never change a schedule.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from shopbound.values.fields import ReadOnly, by_name, label

# The title of the label that names an operation within its job.
STEP = "step"
# The title of the label that names the group of machines that an operation was sent to.
CENTRE = "work centre"

Labels = Mapping[str, Mapping[str, Any]]  # by job and title: one text, or one for each operation


def checked_labels(given: Any, jobs: Sequence[Any]) -> ReadOnly:
    """Validate a shop's labels. Those that no longer fit a job are dropped, so that its jobs can be replaced."""
    if not given:
        return ReadOnly()
    operation_counts = {job.name: len(job.operations) for job in jobs}
    stated = by_name(given, "labels", lambda job, titled: by_name(titled, f"the labels of {job}", _checked_texts))
    kept = {}
    for job, titled in stated.items():
        if job not in operation_counts:
            continue
        fitting = ReadOnly((title, texts) for title, texts in titled.items() if _fits(texts, operation_counts[job]))
        if fitting:
            kept[job] = fitting
    return ReadOnly(kept)


def _checked_texts(title: str, value: Any) -> str | tuple[str, ...]:
    """One text for each operation, or a single text if they are all the same."""
    if not isinstance(value, list | tuple):
        return label(value, f"the label {title}")
    if set(map(type, value)) == {str}:
        texts = tuple(value)
    else:
        texts = tuple(label(text, f"a label in {title}") for text in value)
    if len(set(texts)) == 1:
        return label(texts[0], f"the label {title}")
    return texts


def _fits(texts: str | tuple[str, ...], operation_count: int) -> bool:
    return bool(texts) and (isinstance(texts, str) or len(texts) == operation_count)


def label_titles(labels: Labels) -> list[str]:
    """Return the titles that occur in the labels, with that of the step first."""
    titles = dict.fromkeys(title for titled in labels.values() for title in titled)
    return sorted(titles, key=lambda title: title != STEP)


def label_of(labels: Labels, job: str, number: int, title: str) -> str:
    """Return the label with this title of a job's operation, counted from 1. It is empty if there is none."""
    found = labels.get(job, {}).get(title, "")
    return found if isinstance(found, str) else "".join(found[number - 1 : number])


def step_name(labels: Labels, job: str, number: int) -> str:
    """Name an operation for a message, as "WO-1 step 20" if it has such a label, or else as "WO-1 operation 2"."""
    step = label_of(labels, job, number, STEP)
    return f"{job} step {step}" if step else f"{job} operation {number}"
