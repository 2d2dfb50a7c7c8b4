"""The scheduler, on made-up engines. Work is counted and never timed."""

import itertools
import threading
from collections import Counter

import pytest

import shopbound as sb
from shopbound.runners.auto.engine import Engine, Role, Span, Task
from shopbound.runners.auto.scheduler import run_tasks
from shopbound.runtime.clock import SECONDS_PER_ITERATION
from shopbound.runtime.lasting import ENGINES_KEY, Lasting
from shopbound.runtime.rounds import seconds_of_round
from shopbound.runtime.work import SharedWork

SHOP = sb.Shop([sb.Job([{"M": 10**9}])])
SCHEDULE = sb.Schedule([sb.Row("J1", 1, "M", 1, 10**9 + 1)])
SECOND = round(1 / SECONDS_PER_ITERATION)  # in iterations


def work(progress, log, name, gains=False):
    while not progress.finished:
        iterations = max(1, int(progress.slice_seconds * SECOND))
        progress.charge(iterations)
        log.append((name, iterations))
        if gains:
            progress.prove(progress.whole_bound + 1)
        yield


def row(name, start, role=Role.SEARCH, span=Span.RUN, **fields):
    return Task(Engine(name, "", role, span, lambda _: True, lambda _, *rest: start(*rest), **fields), None)


def steady(name, log, role=Role.SEARCH, gains=True, **fields):
    return row(name, lambda _, progress: work(progress, log, name, gains), role, **fields)


def run(tasks, seconds, workers=1, schedule=SCHEDULE, lasting=None, **options):
    progress = sb.Progress(SHOP, 600)
    progress.record.lasting = lasting
    if schedule:
        progress.offer(schedule)
    run_tasks(tasks, sb.Settings(workers=workers), progress.counted(round(seconds * SECOND)), **options)
    return progress


def shares(log):
    totals = Counter()
    for name, iterations in log:
        totals[name] += iterations
    return {name: total / totals.total() for name, total in totals.items()}


def test_the_time_is_divided_between_the_roles_and_then_by_the_shares():
    log = []
    run([steady("a", log, share=lambda _: 3), steady("b", log), steady("bound", log, Role.BOUND)], 20)
    assert shares(log) == pytest.approx({"a": 3 / 8, "b": 1 / 8, "bound": 1 / 2}, abs=0.02)


def test_for_the_bound_the_searches_get_little():
    log = []
    run([steady("search", log), steady("bound", log, Role.BOUND, gains=False)], 20, is_for_the_bound=True)
    assert 0.05 < shares(log)["search"] < 0.2


def test_an_engine_that_does_not_gain_gets_less_but_never_nothing():
    log = []
    run([steady("search", log), steady("bound", log, Role.BOUND, gains=False)], 60)
    assert 0.02 < shares(log[len(log) // 2 :])["bound"] < 0.1


def test_turns_start_short_and_grow():
    log = []
    run([steady("search", log), steady("bound", log, Role.BOUND)], 10)
    turns = [sum(count for _, count in group) for _, group in itertools.groupby(log, lambda entry: entry[0])]
    assert max(turns[:6]) < 0.002 * SECOND
    assert min(turns[-6:-1]) > 0.04 * SECOND


def test_a_longer_limit_changes_nothing_before_the_last_round():
    logs = []
    for limit in (30, 300):
        log = []

        def planned(_, progress, log=log):
            log.append(("plans for", round(progress.remaining * SECOND)))
            return work(progress, log, "planned")

        run([row("planned", planned, span=Span.ROUND), steady("bound", log, Role.BOUND)], limit)
        logs.append(log)
    same = [entry for entry, _ in itertools.takewhile(lambda pair: pair[0] == pair[1], zip(*logs, strict=False))]
    assert sum(count for name, count in same if name != "plans for") > 3.3 * SECOND


@pytest.mark.parametrize("limit", [0.01, 0.7, 5, 30, 100, 3600])
def test_rounds_grow_and_the_last_has_most_of_the_time(limit):
    progress = sb.Progress(SHOP, 600).counted(round(limit * SECOND))
    rounds = []
    while not progress.finished:
        rounds.append(seconds_of_round(progress, 0.001))
        progress.charge(rounds[-1] * SECOND + 1)
    assert rounds[0] <= 0.005
    assert rounds == sorted(rounds)
    assert rounds[-1] > 0.6 * limit


def test_a_dear_engine_waits_until_the_run_has_lasted_as_long_as_its_first_turn():
    log = []
    run([steady("search", log), steady("dear", log, Role.BOUND, first_turn=lambda _: 2)], 10)
    before = itertools.takewhile(lambda entry: entry[0] != "dear", log)
    assert sum(count for _, count in before) == pytest.approx(2 * SECOND, rel=0.05)


def test_it_does_not_wait_if_the_core_would_be_idle():
    log = []
    run([steady("dear", log, Role.BOUND, first_turn=lambda _: 100)], 1)
    assert sum(count for _, count in log) >= SECOND


def test_an_engine_keeps_to_its_part_of_each_round():
    log = []
    early = steady("early", log, span=Span.ROUND, part=lambda _: (0, 0.25))
    late = steady("late", log, span=Span.ROUND, part=lambda _: (0.25, 1))
    run([early, late], 30)
    assert shares(log)["early"] == pytest.approx(0.25, abs=0.03)
    assert {name for name, _ in log[-len(log) // 3 :]} == {"late"}


def test_an_engine_that_cannot_pause_gets_growing_turns_until_it_is_done():
    log = []
    turns = []

    def solver(_, progress):
        turns.append(progress.remaining)
        progress.charge(progress.remaining * SECOND)
        progress.prove(len(turns))
        return turns[-1] > 1

    run([steady("search", log), row("solver", solver, Role.BOUND, Span.TURN)], 100)
    assert len(turns) > 4
    assert turns == sorted(turns)
    assert [turn > 1 for turn in turns].count(True) == 1


def test_the_run_ends_when_no_engine_has_more_to_gain():
    starts = []

    def brief(_, progress):
        starts.append(progress.remaining)
        yield

    progress = run([row("brief", brief, span=Span.ROUND), row("once", brief, Role.BOUND)], 10**6)
    assert len(starts) == 2
    assert set(progress.statistics["engines"]) == {"brief", "once"}


def test_an_engine_that_needs_a_schedule_waits_for_one():
    log = []

    def finder(_, progress):
        yield from work(progress.stage(1), log, "finder")
        progress.offer(SCHEDULE)

    run([row("finder", finder, needs_a_schedule=False), steady("bound", log, Role.BOUND)], 2, schedule=None)
    assert [name for name, _ in itertools.groupby(name for name, _ in log)] == ["finder", "bound"]


def test_paused_work_hands_in_what_it_has_at_the_end():
    def hoarder(_, progress):
        yield from work(progress, [], "hoarder")
        progress.prove(7)

    for seconds in (0.1, 0.11, 0.12):
        assert run([steady("search", [], gains=False), row("hoarder", hoarder, Role.BOUND)], seconds).bound == 7


class Cores:
    """Counts the cores that are in use at once."""

    def __init__(self):
        self.now = self.most = 0
        self.changed = threading.Condition()

    def use(self, cores, wanted):
        with self.changed:
            self.now += cores
            self.most = max(self.most, self.now)
            self.changed.notify_all()
            self.changed.wait_for(lambda: self.most > wanted, 0.001)  # gives the other threads a chance
            self.now -= cores


@pytest.mark.parametrize("workers", [1, 2, 5])
def test_exactly_the_workers_are_used(workers):
    cores = Cores()

    class Shared(SharedWork):
        def __init__(self, _, progress):
            self.progress = progress

        def slices(self):
            for _ in work(self.progress, [], "shared"):
                cores.use(1, workers)
                yield

    def solver(settings, progress):
        cores.use(settings.workers, workers)
        progress.prove(progress.whole_bound + 1)
        return False

    run([row("shared", Shared, span=Span.ROUND), row("solver", solver, Role.BOUND, Span.TURN)], 2, workers)
    assert cores.most == workers


@pytest.mark.parametrize("workers", [1, 3])
def test_a_failure_of_one_engine_stops_the_others_and_is_raised(workers):
    def failing(_, progress):
        yield from work(progress.stage(0.1), [], "failing")
        raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        run([steady("search", []), row("failing", failing, Role.BOUND)], 10**7, workers)


def test_a_first_schedule_is_found_even_if_the_time_is_up():
    def finder(_, progress):
        progress.offer(SCHEDULE)
        yield

    tasks = [steady("search", []), row("finder", finder, needs_a_schedule=False)]
    assert run(tasks, 0, schedule=None).schedule is SCHEDULE


def test_the_end_of_the_engines_does_not_stop_the_run():
    """A run that counts as stopped would skip the challenge of CP-SAT's verdict."""
    tasks = [steady("search", []), steady("never started", [], Role.BOUND, first_turn=lambda _: 100)]
    assert not run(tasks, 0.1).stopped


def run_through_a_store(tasks, seconds, saved, **options):
    lasting = Lasting(dict(saved), is_stored=True)
    run(tasks, seconds, lasting=lasting, **options)
    saved.update({key: kept.snapshot().state for key, kept in lasting.to_save().items()})


def test_a_resumed_run_knows_which_engines_have_stopped_gaining():
    log, saved = [], {}
    slow_start = {"first_turn": lambda _: 0.05}
    tasks = [steady("gains", log, Role.BOUND), steady("spent", log, Role.BOUND, gains=False, **slow_start)]
    run_through_a_store(tasks, 2, saved)
    assert shares(log)["spent"] > 0.4
    run_through_a_store(tasks, 30, saved)
    log.clear()
    run_through_a_store(tasks, 2, saved)
    assert 0.02 < shares(log)["spent"] < 0.2


def test_a_resumed_run_for_the_bound_gives_less_to_searches_that_have_stalled():
    log, saved = [], {}
    tasks = [steady("search", log, gains=False), steady("bound", log, Role.BOUND)]
    for least, most in [(0.1, 0.2), (0.02, 0.06), (0.02, 0.06)]:
        log.clear()
        run_through_a_store(tasks, 10, saved, is_for_the_bound=True)
        assert least < shares(log)["search"] < most


@pytest.mark.parametrize("state", [b"\xff", b"[]", b'{"has_a_search_gained": 0, "histories": {"a": [1, 2]}}'])
def test_a_damaged_memory_of_the_engines_is_refused(state):
    with pytest.raises(sb.InputError, match="damaged"):
        run_through_a_store([steady("search", [])], 1, {ENGINES_KEY: state})
