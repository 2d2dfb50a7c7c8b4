"""``verify``, which checks anyone's schedule or certificate."""

from typing import Any

from shopbound.bounds.certificates.files import check_certificate
from shopbound.checker import check
from shopbound.data.files import PathLike
from shopbound.data.loading import load
from shopbound.errors import InputError
from shopbound.instance import with_objective
from shopbound.result import Result
from shopbound.runners.certificates import certifiable
from shopbound.runners.warm_starts import as_schedule
from shopbound.runtime.settings import Settings, available_cores
from shopbound.schedule import Number


def verify(
    instance: Any,
    schedule: Any = None,
    *,
    objective: str | None = None,
    certificate: PathLike | None = None,
    workers: int | None = None,
) -> Number:
    """The value of a schedule (or of a result, a file or rows). Raises ``InvalidSchedule`` with every fault.

    Given a ``certificate`` in its place: the bound that this file proves, or else ``InvalidCertificate``.
    It is checked on ``workers`` cores, by default all.
    """
    if (schedule is None) == (certificate is None):
        raise InputError("verify takes either a schedule or a certificate")
    if certificate is not None:
        cores = Settings(
            workers=available_cores() if workers is None else workers
        ).workers  # Settings checks the number
        shop = certifiable(with_objective(load(instance), objective))
        return check_certificate(shop, certificate, cores)
    if objective is None and isinstance(schedule, Result):
        objective = schedule.objective
    problem = with_objective(load(instance), objective)
    values = check(problem, as_schedule(schedule, problem))
    return values[problem.objective]
