"""An instance in plain words, for a person to compare with what was meant: its times, its constraints and its jobs."""

from collections.abc import Iterator

from shopbound.instance import Instance, clock_of, labels_of
from shopbound.jobs import CHAIN, OPEN, Job
from shopbound.operation import Operation, on_machine
from shopbound.shop import FLAGS, Shop
from shopbound.single_machine import SingleMachine, WindowJob
from shopbound.values.dates import SECONDS_IN
from shopbound.values.labels import STEP, label_of

_MOST_SHOWN = 5  # tables of setups, breaks or names of one kind
_ORDERS_IN_WORDS = {CHAIN: "one after the other", OPEN: "in any order, but never two at once"}


class TimeWording:
    """Puts times into words, in the unit and with the dates of one instance."""

    def __init__(self, instance: Instance) -> None:
        self.clock = clock_of(instance)
        self.unit = instance.unit if isinstance(instance, Shop) else None

    def length(self, time: int) -> str:
        """A length of time with the instance's unit, such as "90 min"."""
        return f"{time} {self.unit}" if self.unit else str(time)

    def hours(self, time: int) -> str:
        """A length of time such as "1 h 30 min". It is exact, so that such lengths add up."""
        if self.unit not in ("min", "s") or abs(time) < 60:
            return self.length(time)
        minutes, seconds = divmod(abs(time) * int(SECONDS_IN[self.unit]), 60)
        hours, minutes = divmod(minutes, 60)
        parts = {"h": hours, "min": minutes, "s": seconds}
        text = " ".join(f"{count} {unit}" for unit, count in parts.items() if count)
        return f"-{text}" if time < 0 else text

    def date(self, time: int) -> str:
        """A point in time, with its weekday and date if the instance has dates."""
        if not self.clock:
            return self.length(time)
        return f"{self.clock.moment(time):%a} {self.clock.text(time)}"


def constraints_in_words(instance: Instance) -> list[str]:
    """Lines on the objective and on the constraints of the whole instance. Of a table they give one entry."""
    words = TimeWording(instance)
    lines = [f"the objective is {instance.objective}"]
    if words.clock:
        lines.append(f"time 0 is {words.date(0)}")
    if isinstance(instance, SingleMachine) and instance.setups and len(instance.jobs) > 1:
        first, second = instance.jobs[:2]
        lines.append(f"the setup from {first.name} to {second.name} takes {instance.setups[0][1]}")
    if isinstance(instance, Shop):
        lines += _setups_and_breaks(instance, words)
        lines += _transport(instance, words)
        lines += _resources(instance, words)
        lines += [f"the constraint {flag.replace('_', '-')} holds" for flag in FLAGS if getattr(instance, flag)]
    return lines


def _setups_and_breaks(shop: Shop, words: TimeWording) -> Iterator[str]:
    for table in shop.setups[:_MOST_SHOWN]:
        change = f"from {table.families[0]} to {table.families[-1]} takes {words.length(table.times[0][-1])}"
        where = ", ".join(table.machines or ["all machines"])
        yield f"setups among {len(table.families)} families on {where}: {change}"
    for pause in shop.breaks[:_MOST_SHOWN]:
        where = ", ".join(pause.machines or ["any machine"])
        yield f"no work on {where} {_recurring_span(pause.start, pause.end, pause.every, words)}"
    yield from _those_not_shown(len(shop.setups), "tables of setups")
    yield from _those_not_shown(len(shop.breaks), "breaks")


def _transport(shop: Shop, words: TimeWording) -> Iterator[str]:
    ways = []
    for origin, times in shop.transport.items():
        ways += [(origin, target, time) for target, time in times.items() if time]
    if ways:
        origin, target, time = ways[0]
        yield f"transport takes time on {len(ways)} ways: from {origin} to {target} {words.length(time)}"


def _resources(shop: Shop, words: TimeWording) -> Iterator[str]:
    if shop.resources:
        yield "there are " + ", ".join(f"{amount} of {name}" for name, amount in shop.resources.items())
    for pause in shop.resource_breaks[:_MOST_SHOWN]:
        names = pause.resources or ["any resource"]
        span = _recurring_span(pause.start, pause.end, pause.every, words)
        yield f"only {pause.capacity} of {', '.join(names[:_MOST_SHOWN])} {span}"
    yield from _those_not_shown(len(shop.resource_breaks), "breaks of resources")


def _recurring_span(start: int, end: int, every: int | None, words: TimeWording) -> str:
    text = f"from {words.date(start)} to {words.date(end)}"
    if every:
        text += f", and again every {words.length(every)}"
    return text


def _those_not_shown(count: int, what: str) -> Iterator[str]:
    if count > _MOST_SHOWN:
        yield f"and {count - _MOST_SHOWN:,} more {what}"


def job_in_words(instance: Instance, position: int) -> list[str]:
    """The job at that position: a title, and then a line for each fact and each operation."""
    job = instance.jobs[position]
    if not isinstance(job, Job):
        return _window_job_in_words(job)
    words = TimeWording(instance)
    lines = [f"Job {job.name}"]
    labels = labels_of(instance).get(job.name, {})
    shown_labels = [f"{title} {text}" for title, text in labels.items() if isinstance(text, str) and title != STEP]
    if shown_labels:
        lines.append(", ".join(shown_labels))
    lines.append(", ".join(_job_facts(job, words)))
    order = _ORDERS_IN_WORDS.get(str(job.order), "as soon as each may")
    lines.append(f"its operations run {order}:")
    titles = _operation_titles(instance, job)
    for number, title in enumerate(titles, 1):
        lines.append(f"{title}. " + ", ".join(_operation_facts(job, number, titles, words)))
    return lines


def _window_job_in_words(job: WindowJob) -> list[str]:
    earliest, latest = job.window
    return [
        f"Job {job.name}",
        f"takes {job.duration}",
        f"should end from {earliest} to {latest}",
        f"each unit of time early costs {job.earliness_cost}, and each late {job.tardiness_cost}",
    ]


def _job_facts(job: Job, words: TimeWording) -> Iterator[str]:
    yield f"may start from {words.date(job.release)}"
    yield "has no due date" if job.due is None else f"is due at {words.date(job.due)}"
    if job.deadline is not None:
        yield f"must end by {words.date(job.deadline)}"
    yield f"has weight {job.weight}"
    if job.family is not None:
        yield f"is of the family {job.family}"
    if job.after:
        yield f"waits for {', '.join(job.after)}"


def _operation_titles(instance: Instance, job: Job) -> list[str]:
    """The user's own names for the operations if each has a different one, and otherwise their numbers."""
    labels = labels_of(instance)
    numbers = range(1, len(job.operations) + 1)
    titles = [str(label_of(labels, job.name, number, STEP) or "") for number in numbers]
    if all(titles) and len(set(titles)) == len(titles):
        return titles
    return [str(number) for number in numbers]


def _operation_facts(job: Job, number: int, titles: list[str], words: TimeWording) -> Iterator[str]:
    operation = job.operations[number - 1]
    yield " or ".join(f"{words.length(time)} on {machine}" for machine, time in operation.items())
    if job.order != CHAIN:
        predecessors = [titles[before - 1] for before, after in job.arcs if after == number]
        if predecessors:
            yield f"after {' and '.join(predecessors)}"
    if operation.family is not None:
        yield f"as the family {operation.family}"
    for name, need in operation.needs.items():
        yield f"with {need} of {name}" if isinstance(need, int) else f"with one of {' or '.join(need)}"
    if operation.setup:
        setups = dict.fromkeys(words.length(on_machine(operation.setup, machine)) for machine in operation)
        yield f"after a setup of {' or '.join(setups)}"
    if operation.overlap:
        batch, pieces = operation.overlap
        yield f"passing on {batch} of its {pieces} pieces at a time"
    yield from _limits_on_the_start(operation, words)


def _limits_on_the_start(operation: Operation, words: TimeWording) -> Iterator[str]:
    if operation.earliest_start is not None:
        yield f"not before {words.date(operation.earliest_start)}"
    if operation.latest_start is not None:
        yield f"starting by {words.date(operation.latest_start)}"
    if operation.min_wait:
        yield f"after a wait of at least {words.length(operation.min_wait)}"
    if operation.max_wait is not None:
        yield f"after a wait of at most {words.length(operation.max_wait)}"
