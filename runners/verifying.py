"""``verify``, which checks anyone's schedule, a batch of them, or a certificate."""

from typing import Any

from shopbound.bounds.certificates.files import check_certificate
from shopbound.checker import check
from shopbound.data.files import PathLike
from shopbound.data.loading import load
from shopbound.data.sets.instance_set import InstanceSet
from shopbound.errors import InputError
from shopbound.instance import Instance, with_objective
from shopbound.positions import job_by_job, machine_positions
from shopbound.result import Result
from shopbound.runners.batches import check_batch, is_a_set, set_of
from shopbound.runners.certificates import certifiable
from shopbound.runners.warm_starts import as_schedule
from shopbound.runtime.settings import Settings, available_cores
from shopbound.schedule import Schedule
from shopbound.shop import Shop
from shopbound.values.arrays import depth, nested

_DIMENSIONS_OF_A_BATCH = 3  # schedule, job and operation


def verify(
    instance: Any,
    schedule: Any = None,
    *,
    machines: Any = None,
    objective: str | None = None,
    certificate: PathLike | None = None,
    workers: int | None = None,
    cluster: Any = None,
) -> Any:
    """The value of a schedule, or an array with those of a batch. Raises ``InvalidSchedule`` with every fault.

    Parameters
    ----------
    instance
        An instance or a set, or anything that ``load`` or ``load_all`` takes.
    schedule
        A schedule, a result, a file, rows, a matrix of starts by job and operation, or an order of jobs. For a set, a
        list or an array of those, what ``solve_all`` returns, a NumPy file or a folder. A batch for one instance is
        several schedules of it. The error for a batch has the ``faults`` by position, and the other ``values``.
    machines
        For flexible shops, the machines' positions from 0, in the shape of the starts or the orders. They may also be
        the second of a pair.
    objective
        An objective in place of the instance's own.
    certificate
        A file to check in place of a schedule. The bound that it proves is returned, or else ``InvalidCertificate``
        is raised.
    workers
        The cores that check a certificate; all of them by default.
    cluster
        The address of a Dask scheduler, a cluster or a client, whose workers check the certificate instead.
    """
    if (schedule is None) == (certificate is None):
        raise InputError("verify takes either a schedule or a certificate")
    if cluster is not None and certificate is None:
        raise InputError("a cluster checks only certificates")
    if certificate is not None:
        settings = Settings(workers=available_cores() if workers is None else workers)  # it checks the number
        shop = certifiable(with_objective(load(instance), objective))
        if cluster is None:
            return check_certificate(shop, certificate, settings.workers)
        from shopbound.runners.spread.checking import check_on_cluster  # it needs numba, which is slow

        return check_on_cluster(shop, certificate, cluster)
    if is_a_set(instance):
        return _values_of_batch(set_of(instance), schedule, machines, objective)
    if objective is None and isinstance(schedule, Result):
        objective = schedule.objective
    problem = with_objective(load(instance), objective)
    if _are_several(schedule, problem, machines):
        return _values_of_batch(set_of([problem] * len(schedule)), schedule, machines, objective)
    return check(problem, as_schedule(schedule, problem, machines))[problem.objective]


def _values_of_batch(shops: InstanceSet, given: Any, machines: Any, objective: Any) -> Any:
    checked = check_batch(shops, given, machines, objective)
    checked.require_feasible()
    return checked.value_array()


def _are_several(given: Any, instance: Instance, machines: Any) -> bool:
    """Whether these are several schedules for one instance, and not one schedule's rows, or its starts and machines."""
    if isinstance(given, list | tuple) and given and isinstance(given[0], Schedule | Result):
        return True
    if depth(given) != _DIMENSIONS_OF_A_BATCH or not hasattr(given, "__len__") or not len(given):
        return False
    if len(given) != 2 or machines is not None:
        return True
    if isinstance(given, tuple) or not isinstance(instance, Shop) or instance.flexible:
        return False
    positions = machine_positions(instance)
    routes = [positions[machine] for job in instance.jobs for (machine,) in job.operations]
    return job_by_job(instance, nested(given[1]), "starts") != routes
