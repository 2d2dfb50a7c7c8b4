"""An instance in plain words, for a person to compare with what was meant."""

from collections.abc import Iterator

from shopbound.instance import Instance, clock_of, labels_of
from shopbound.jobs import CHAIN, OPEN, Job
from shopbound.operation import on_machine
from shopbound.shop import FLAGS, Shop
from shopbound.single_machine import SingleMachine
from shopbound.values.dates import SECONDS_IN
from shopbound.values.labels import STEP, label_of

_MOST_SHOWN = 5


class Words:
    def __init__(self, instance: Instance) -> None:
        self.clock, self.unit = clock_of(instance), instance.unit if isinstance(instance, Shop) else None

    def length(self, time: int) -> str:
        return f"{time} {self.unit}" if self.unit else str(time)

    def hours(self, time: int) -> str:
        """Exact, so that such lengths add up."""
        if self.unit not in ("min", "s") or abs(time) < 60:
            return self.length(time)
        hours, seconds = divmod(abs(time) * int(SECONDS_IN[self.unit]), 3600)
        parts = zip((hours, *divmod(seconds, 60)), ("h", "min", "s"), strict=True)
        return "-" * (time < 0) + " ".join(f"{count} {unit}" for count, unit in parts if count)

    def date(self, time: int) -> str:
        return f"{self.clock.moment(time):%a} {self.clock.text(time)}" if self.clock else self.length(time)


def constraints_in_words(instance: Instance) -> list[str]:
    words, lines = Words(instance), [f"the objective is {instance.objective}"]
    lines += [f"time 0 is {words.date(0)}"] * bool(words.clock)
    if isinstance(instance, SingleMachine) and instance.setups and len(jobs := instance.jobs) > 1:
        lines.append(f"the setup from {jobs[0].name} to {jobs[1].name} takes {instance.setups[0][1]}")
    return lines + (list(_shop_rules(instance, words)) if isinstance(instance, Shop) else [])


def _shop_rules(shop: Shop, words: Words) -> Iterator[str]:
    for table in shop.setups[:_MOST_SHOWN]:
        change = f"from {table.families[0]} to {table.families[-1]} takes {words.length(table.times[0][-1])}"
        where = ", ".join(table.machines or ["all machines"])
        yield f"setups among {len(table.families)} families on {where}: {change}"
    for one in shop.breaks[:_MOST_SHOWN]:
        where, again = ", ".join(one.machines or ["any machine"]), f", and again every {words.length(one.every or 0)}"
        yield f"no work on {where} from {words.date(one.start)} to {words.date(one.end)}{again * bool(one.every)}"
    for what, count in (("tables of setups", len(shop.setups)), ("breaks", len(shop.breaks))):
        yield from [f"and {count - _MOST_SHOWN:,} more {what}"] * (count > _MOST_SHOWN)
    ways = [(origin, target, time) for origin, row in shop.transport.items() for target, time in row.items() if time]
    for origin, target, time in ways[:1]:
        yield f"transport takes time on {len(ways)} ways: from {origin} to {target} {words.length(time)}"
    if shop.resources:
        yield f"there are {', '.join(f'{amount} of {name}' for name, amount in shop.resources.items())}"
    for away in shop.resource_breaks[:_MOST_SHOWN]:
        who, again = (
            ", ".join((away.resources or ["any resource"])[:_MOST_SHOWN]),
            f", and again every {words.length(away.every or 0)}",
        )
        span = f"from {words.date(away.start)} to {words.date(away.end)}{again * bool(away.every)}"
        yield f"only {away.capacity} of {who} {span}"
    yield from [f"and {len(shop.resource_breaks) - _MOST_SHOWN:,} more breaks of resources"] * (
        len(shop.resource_breaks) > _MOST_SHOWN
    )
    yield from (f"the rule {flag.replace('_', '-')} holds" for flag in FLAGS if getattr(shop, flag))


def job_in_words(instance: Instance, position: int) -> list[str]:
    """A title, and then a line for each fact."""
    words, job = Words(instance), instance.jobs[position]
    if not isinstance(job, Job):
        costs = f"each unit of time early costs {job.earliness_cost}, and each late {job.tardiness_cost}"
        return [f"Job {job.name}", f"takes {job.duration}", "should end from {} to {}".format(*job.window), costs]
    facts = [f"may start from {words.date(job.release)}"]
    facts.append("has no due date" if job.due is None else f"is due at {words.date(job.due)}")
    facts += [] if job.deadline is None else [f"must end by {words.date(job.deadline)}"]
    facts += [f"has weight {job.weight}", *[f"is of the family {job.family}"] * (job.family is not None)]
    facts += [f"waits for {', '.join(job.after)}"] * bool(job.after)
    order = {CHAIN: "one after the other", OPEN: "in any order, but never two at once"}.get(
        str(job.order), "as soon as each may"
    )
    labels = labels_of(instance)
    shown = [
        f"{title} {text}" for title, text in labels.get(job.name, {}).items() if isinstance(text, str) and title != STEP
    ]
    titles = [str(label_of(labels, job.name, number, STEP) or "") for number in range(1, len(job.operations) + 1)]
    if not all(titles) or len(set(titles)) < len(titles):
        titles = [str(number) for number in range(1, len(titles) + 1)]
    steps = [f"{title}. {', '.join(_step(job, number, titles, words))}" for number, title in enumerate(titles, 1)]
    return [
        f"Job {job.name}",
        *[", ".join(shown)] * bool(shown),
        ", ".join(facts),
        f"its operations run {order}:",
        *steps,
    ]


def _step(job: Job, number: int, titles: list[str], words: Words) -> Iterator[str]:
    operation = job.operations[number - 1]
    yield " or ".join(f"{words.length(time)} on {machine}" for machine, time in operation.items())
    if job.order != CHAIN and (before := [titles[one - 1] for one, other in job.arcs if other == number]):
        yield f"after {' and '.join(before)}"
    yield from [f"as the family {operation.family}"] * (operation.family is not None)
    for name, need in operation.needs.items():
        yield f"with {need} of {name}" if isinstance(need, int) else f"with one of {' or '.join(need)}"
    if operation.setup:
        setups = dict.fromkeys(words.length(on_machine(operation.setup, machine)) for machine in operation)
        yield f"after a setup of {' or '.join(setups)}"
    yield from ["passing on {} of its {} pieces at a time".format(*operation.overlap)] if operation.overlap else []
    for phrase, time in (("not before", operation.earliest_start), ("starting by", operation.latest_start)):
        yield from [] if time is None else [f"{phrase} {words.date(time)}"]
    for phrase, time in (("at least", operation.min_wait or None), ("at most", operation.max_wait)):
        yield from [] if time is None else [f"after a wait of {phrase} {words.length(time)}"]
