"""The runner behind ``compare`` and ``solve_all``. Runs stream through it, and it keeps a byte for each."""

import sys
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from shopbound.data.files import write_atomically
from shopbound.errors import InputError, counted, warn
from shopbound.runners.experiments.agenda import Agenda
from shopbound.runners.experiments.arguments import READING_OPTIONS, read_methods, read_seeds, read_sets
from shopbound.runners.experiments.ended_run import Delivery, EndedRun, Extractor
from shopbound.runners.experiments.logs import log_folder
from shopbound.runners.experiments.reuse import ReuseCounts
from shopbound.runners.experiments.store import Store
from shopbound.runners.experiments.stored_runs import StoredRun
from shopbound.runners.experiments.survey import Survey
from shopbound.runners.experiments.task_maker import TaskMaker
from shopbound.runners.experiments.tasks import RunTask
from shopbound.runners.experiments.tracking.dependencies import states_of
from shopbound.runners.experiments.tracking.users_code import REMEDIES
from shopbound.runners.experiments.tracking.users_files import forget_users_files
from shopbound.runners.experiments.workers.cluster import feed_cluster, states_on_cluster
from shopbound.runners.experiments.workers.local import feed_process
from shopbound.runners.experiments.workers.run_queue import MOST_WAITING, RunQueue
from shopbound.runners.experiments.workers.supervision import most_bytes
from shopbound.runners.notebooks.live import counting
from shopbound.runtime.settings import available_cores, visible_cores
from shopbound.values.limits import whole
from shopbound.values.protection import protect

if TYPE_CHECKING:
    from shopbound.runners.experiments.runs import Runs

__all__ = ["EndedRun", "Ending", "Reporter", "stream_runs"]

# Called with the runs done, the runs in all, and a line about the last one.
Reporter = Callable[[int, int, str], None]
Receiver = Callable[[EndedRun], None]
_SETTINGS_OF_ALL_RUNS = ("time_limit", "iterations", "workers", "gap", "solver_options", "log")
_FOR_THE_TASK_MAKER = ("as_in_solve", "starts", "uppers", "proof_store")
_KEPT_ONE_BY_ONE = 4  # the first runs, so that a comparison shows at once that it works
_BATCH_SECONDS = 0.9  # for which later runs gather before they are stored together


class Ending(NamedTuple):
    """How a stream of runs ended."""

    store: Store | None  # it shows just these runs
    interrupted: bool
    reused: int
    notes: list[str]
    set_sizes: Mapping[str, int]  # of the named sets, as they were given

    def runs(self) -> "Runs":
        """The runs, for tables and figures. This needs a store."""
        from shopbound.runners.experiments.runs import Runs  # pandas takes long to import

        assert self.store, "a store was asked for"
        return Runs(self.store, interrupted=self.interrupted, reused=self.reused, notes=self.notes, sets=self.set_sizes)


def stream_runs(
    arguments: Mapping[str, Any],
    *,
    extract: Extractor | None = None,
    receive: Receiver | None = None,
    retry_failed: bool = False,
    on_run: Reporter | None = None,
) -> Ending:
    """Make the runs that the store lacks, and pass them and the reused ones to ``receive``, in any order.

    ``arguments`` are those of ``compare`` and of a ``TaskMaker``. Without "store" nothing is stored, and if that is
    None the store is a temporary one. ``extract`` runs in the workers. After Ctrl-C, a run may be received twice.
    """
    forget_users_files()
    agenda = agenda_of(arguments)
    cluster = arguments.get("cluster")
    memory_limit = arguments.get("memory_limit")
    if memory_limit is not None and not memory_limit > 0:
        raise InputError(f"the memory limit must be a positive number of MB, not {memory_limit}")
    jobs = 1 if cluster else _jobs_at_a_time(arguments.get("jobs"), agenda.most_workers)
    logs = log_folder(arguments["log"]) if "log" in arguments else None
    store = Store(arguments["store"]) if "store" in arguments else None
    delivery = Delivery(store is not None, store.path if store else None, extract)
    collector = _Collector(agenda, store, logs, extract, receive)

    set_sizes = {instances.name: len(instances) for instances in agenda.sets if instances.name}
    notes = []
    with counting(on_run) as report:
        if store:
            store.begin_comparison(set_sizes)
            observe = partial(states_on_cluster, cluster) if cluster else states_of
            survey = Survey(agenda, store, observe, logs, retry_failed=retry_failed)
            collector.reuse = survey.counts
            try:
                survey.carry_out(collector.pass_on_reused, report)
            except KeyboardInterrupt:
                return Ending(store, interrupted=True, reused=survey.counts.reused, notes=[], set_sizes=set_sizes)
            notes = survey.notes(survey.counts.reused + agenda.count_to_make())
            _say(notes)
        queue = RunQueue(agenda, jobs)
        if cluster:
            server = partial(feed_cluster, queue, cluster, delivery, memory_limit)
        else:
            server = partial(feed_process, queue, delivery, most_bytes(memory_limit, jobs))
        interrupted = collector.collect(queue, [server] * min(jobs, agenda.count_to_make()), report)
    closing_notes = collector.notes_on_later_reuse()
    _say(closing_notes)
    return Ending(store, interrupted, collector.reuse.reused, notes + closing_notes, set_sizes)


def agenda_of(arguments: Mapping[str, Any]) -> Agenda:
    """Read and check what the arguments ask for."""
    folder = arguments.get("folder", Path())
    reading = {key: arguments[key] for key in READING_OPTIONS if key in arguments}
    defaults = {key: arguments[key] for key in _SETTINGS_OF_ALL_RUNS if key in arguments}
    further = {key: arguments[key] for key in _FOR_THE_TASK_MAKER if key in arguments}
    methods = read_methods(arguments.get("methods", ["auto"]), folder)
    sets = read_sets(arguments["instances"], reading, folder)
    seeds = read_seeds(arguments.get("seeds", 1))
    return Agenda(sets, TaskMaker(methods, seeds, defaults, **further))


def _jobs_at_a_time(wanted: int | None, workers: int) -> int:
    """How many runs of ``workers`` cores each are made at once on this machine."""
    if workers > visible_cores():
        raise InputError(f"a run cannot have {workers} workers on a machine with {visible_cores()} cores")
    cores = max(workers, available_cores())
    most = cores // workers
    if wanted is None:
        return most
    if whole(wanted, "the number of jobs", 1) > most:
        warn(f"{cores} cores hold only {most} runs at a time, not {wanted}")
    return min(wanted, most)


class _Collector:
    """Takes the runs on the caller's thread, and passes them to the store and to the caller."""

    def __init__(
        self,
        agenda: Agenda,
        store: Store | None,
        logs: Path | None,
        extract: Extractor | None,
        receive: Receiver | None,
    ) -> None:
        self.reuse = ReuseCounts()
        self._agenda = agenda
        self._store = store
        self._logs = logs
        self._extract = extract
        self._receive = receive
        self._not_reusable: Counter[tuple[str, str]] = Counter()  # the new runs, by their label and the reason

    def pass_on_reused(self, task: RunTask, run: StoredRun) -> None:
        """Give the caller a stored run."""
        if not self._receive:
            return
        extracted = None
        if self._store and self._extract:
            result = self._store.result(run.key)
            extracted = self._extract(task.case.instance, result) if result else None
        self._receive(
            EndedRun(task.place, run.instance, run.label, run.seed, run.status, run.error, run.key, extracted)
        )

    def collect(self, queue: RunQueue, servers: Sequence[Callable[[], None]], report: Reporter) -> bool:
        """Have the queue served, and keep every run that ends. Returns whether Ctrl-C stopped that."""
        reused = self.reuse.reused
        total = reused + self._agenda.count_to_make()
        done = reused
        interrupted = False
        try:
            report(done, total, f"{done} already stored")
            with queue.served_by(servers):
                while True:
                    was_over = queue.is_over
                    most = 1 if done - reused < _KEPT_ONE_BY_ONE else MOST_WAITING // 2
                    runs = self._keep_next(queue, most)
                    if was_over and not runs:
                        break
                    for run in runs:
                        done += 1
                        report(done, total, str(run))
        except KeyboardInterrupt:
            interrupted = True
        queue.cancel()
        while self._keep_next(queue, MOST_WAITING):
            pass
        if queue.failure and not interrupted:
            raise queue.failure
        return interrupted

    def _keep_next(self, queue: RunQueue, most: int) -> list[EndedRun]:
        """The runs leave the queue only afterwards, so that Ctrl-C loses none."""
        runs = queue.ended(most, _BATCH_SECONDS)
        if self._store and runs:
            rows = [run.rows for run in runs if run.rows]
            brought = [(run, run.instance_row) for run in runs if run.instance_row]
            members = [self._agenda.member_at(run.place, run.instance, row.hash) for run, row in brought]
            self._store.add(rows, [row for _, row in brought], [member for member in members if member])
        for run in runs:
            if self._logs and run.log:
                name, text = run.log
                write_atomically(self._logs / name, text)
            if self._receive:
                self._receive(run)
        queue.drop(len(runs))
        self._not_reusable.update((run.label, run.why_not_reusable) for run in runs if run.why_not_reusable)
        for path in {path for run in runs for path in run.files_read}:
            protect(path)  # what a run has read is an input, which no report may replace
        return runs

    def notes_on_later_reuse(self) -> list[str]:
        """Without a store on disk nothing is reused anyway, so only the reasons that the user should act on count."""
        is_on_disk = self._store and self._store.path
        return [
            f"{counted(count, 'run')} of {label} will not be reused: {reason}."
            for (label, reason), count in self._not_reusable.items()
            if (label, reason) not in self.reuse.reasons and (is_on_disk or reason.endswith(REMEDIES))
        ]


def _say(notes: Iterable[str]) -> None:
    for note in notes:
        print(note, file=sys.stderr, flush=True)
