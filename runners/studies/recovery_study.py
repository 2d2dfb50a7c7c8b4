"""The study of recovery: how far each max-plus controller leaves a disturbed cyclic schedule delayed."""

from typing import Any

from shopbound.control import CONTROLLERS
from shopbound.data.catalogue import EXAMPLES
from shopbound.runners.planning.recovery import recover
from shopbound.runners.reports.table import Column, Table
from shopbound.runners.studies.published import Verdict, findings_table

_Recoveries = dict[str, list[Any]]  # by controller, its recovery from each disturbance


def recovery_tables(study: dict[str, Any]) -> list[Table]:
    """The delays with fixed and with free waits, and the findings.

    Each of the study's ``disturbances`` is an instance, its launch times, the best published delay and a remark.
    """
    names, launches, published, remarks = zip(*study["disturbances"], strict=True)
    first_columns = [Column("instance", names), Column("launches", [",".join(map(str, times)) for times in launches])]
    last_columns = [Column("best published", published, "value"), Column("remark", remarks)]
    fixed = _recover_from_each(study["disturbances"], "fixed")
    free = _recover_from_each(study["disturbances"], "free")
    delayed = [recovery.delay for recovery in fixed["delayed"]]
    verdicts = [
        _judge("The best synthesis beats the delayed reference", _best_synthesis(fixed), delayed),
        _judge("Free waits beat fixed waits", _best_synthesis(free), _best_synthesis(fixed)),
    ]
    return [
        Table("Delay with fixed waits", [*first_columns, *_delay_columns(fixed), *last_columns], _notes(fixed)),
        Table("Delay with free waits", [*first_columns, *_delay_columns(free)], _notes(free)),
        findings_table(verdicts),
    ]


def _recover_from_each(disturbances: list[list[Any]], waits: str) -> _Recoveries:
    recoveries: _Recoveries = {controller: [] for controller in CONTROLLERS}
    for controller in CONTROLLERS:
        for name, launches, *_ in disturbances:
            reference = EXAMPLES / f"{name}.reference.json"
            recovery = recover(name, reference, launches=launches, controller=controller, waits=waits)
            recoveries[controller].append(recovery)
    return recoveries


def _delay_columns(recoveries: _Recoveries) -> list[Column]:
    return [Column(controller, list(map(_delay_text, found)), "value") for controller, found in recoveries.items()]


def _delay_text(recovery: Any) -> str:
    return f"{recovery.delay}*" if recovery.notes else str(recovery.delay)


def _notes(recoveries: _Recoveries) -> list[str]:
    if any(recovery.notes for found in recoveries.values() for recovery in found):
        return ["* It did not converge, and finished with delayed."]
    return []


def _best_synthesis(recoveries: _Recoveries) -> list[Any]:
    """For each disturbance, the least delay of any of the synthesis controllers."""
    syntheses = [found for controller, found in recoveries.items() if controller.startswith("synthesis")]
    return [min(recovery.delay for recovery in of_disturbance) for of_disturbance in zip(*syntheses, strict=True)]


def _judge(claim: str, lower: list[Any], higher: list[Any]) -> Verdict:
    """Judge the claim that each delay in ``lower`` is less than its counterpart in ``higher``."""
    better = sum(first < second for first, second in zip(lower, higher, strict=True))
    evidence = f"a smaller delay on {better} of {len(lower)} disturbances"
    if better == len(lower):
        return Verdict(claim, "held", evidence)
    return Verdict(claim, "held in part" if better else "did not hold", evidence)
