"""One trial of ``benchmarks/lasting_sweep.py``: a proof through a store, under seeded faults, against CP-SAT's optimum.

The runs are driven by hand, one event at a time, so that a fault can fall between any two steps.
"""

import random
import tempfile
from collections import Counter
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from unittest.mock import patch

import shopbound as sb
from shopbound.bounds.certificates.files import first_line
from shopbound.bounds.shop.cp import shared_proof
from shopbound.bounds.shop.cp.loans import Borrower
from shopbound.bounds.shop.cp.priced.loans import PricedBorrower
from shopbound.bounds.shop.cp.priced.prover import PricedProver
from shopbound.bounds.shop.cp.prover import Prover
from shopbound.errors import InputError
from shopbound.runners.execution import instant_bounds
from shopbound.runners.lasting.keeper import Keeper
from shopbound.runners.lasting.store import ProofStore
from shopbound.runtime.lasting import Lasting
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings

# Jobs and machines, at which a proof takes some hundreds or thousands of nodes.
SIZES = {
    "makespan": (8, 6),
    "max-lateness": (8, 6),
    "max-tardiness": (8, 6),
    "total-tardiness": (6, 4),
    "weighted-tardiness": (6, 4),
    "tardy-jobs": (7, 5),
    "total-completion": (6, 4),
}
KINDS = [(objective, is_flexible) for objective in SIZES for is_flexible in (False, True)]
SHOPS = 4 * len(KINDS)  # the trials take them in turn, since CP-SAT needs longer than a trial does
NODES = range(250, 1500)  # that the prover takes from a poor schedule to the proof of optimality
WORK_PER_NODE = 150  # roughly
SLICES = 16  # that work is cut into about so many
SUMS = ("total-tardiness", "weighted-tardiness", "total-completion")
PRICED_EVERY = 4  # one in so many trials of such an objective is for the prover that branches on prices
PRICED_SLICE = 8  # and its slices are so many times as long
MOST_EVENTS = 5000  # a trial that has not ended by then has stalled
# How often each event comes, for a run that is alive.
EVENTS = {
    "search": 16,
    "lend": 12,
    "answer": 16,
    "recall": 2,
    "improve": 4,
    "save": 0.5,
    "failed_save": 1.5,
    "kill": 2,
    "join": 0.6,
}
DEADLY = ("failed_save", "kill", "join")
MOST_RUNS = (4, 5, 6, 12)  # one of these is drawn. After so many runs, those events come no more
# A trial must have so many of these on average, or else its proofs are too easy or too coarsely cut.
LEAST_PER_TRIAL = {
    "resumed proofs": 1.5,
    "splits": 2,
    "certificates": 1,
    "lost parts": 0.5,
    "late or repeated answers": 1,
    "answers across a kill": 1,
    "answers across a lowered target": 0.05,
    "broken saves": 0.5,
    "living runs taken for dead": 0.1,
}


def drawn_shop(seed, growth=0):
    """With releases, zero times and zero weights. Every third has times with a common divisor."""
    draw = random.Random(seed)
    objective, is_flexible = KINDS[seed % len(KINDS)]
    job_count, machine_count = (count + growth for count in SIZES[objective])
    unit = 1 if seed % 3 else 5
    jobs = []
    for _ in range(job_count):
        route = []
        for machine in draw.sample(range(machine_count), machine_count):
            times = {f"M{machine}": unit * draw.randrange(1, 40) if draw.random() > 0.04 else 0}
            if is_flexible and draw.random() < 0.25:
                times[f"M{draw.randrange(machine_count)}"] = unit * draw.randrange(1, 40)
            route.append(times)
        due = unit * draw.randrange(20 * machine_count, 30 * machine_count)
        jobs.append(sb.Job(route, release=unit * draw.randrange(20), due=due, weight=draw.randrange(5)))
    return sb.Shop(jobs, objective)


@cache
def case(number, growth=0, nodes=NODES):
    """The first shop of its kind that needs a real search, CP-SAT's result on it, and a poor schedule.

    It has ``growth`` more jobs and more machines than usual.
    """
    for seed in range(number, 1000 * SHOPS, SHOPS):
        shop = drawn_shop(seed, growth)
        poor = sb.solve(shop, "spt").schedule
        if _nodes_to_prove(shop, poor) in nodes:
            exact = sb.solve(shop, "cpsat", workers=1, parameters={"bound_share": 0})
            assert exact.status == "optimal"
            return shop, exact, poor
    raise AssertionError("no shop of this kind is hard enough")


def _nodes_to_prove(shop, schedule):
    return sb.solve(shop, "prover", warm_start=schedule, workers=1, iterations=10**6).statistics.get("nodes", 0)


@cache
def slice_of(number):
    """The work in one slice, for this shop."""
    shop, _, poor = case(number)
    return _nodes_to_prove(shop, poor) * WORK_PER_NODE // SLICES


@contextmanager
def cut_finely(work):
    with patch.object(shared_proof, "_LONGEST_SLICE", work), patch.object(shared_proof, "_IDLE_SECONDS", 0):
        yield


class Run:
    """What one process holds, and so what a kill loses."""

    def __init__(self, path, shop, poor, seed, goal=None, iterations=10**7, kind=Prover):
        self.store = ProofStore(path)
        self.store.read("PRAGMA synchronous = OFF")  # no trial cuts the power
        self.keeper = Keeper(self.store, shop, needs_a_certificate=True)
        self.progress = Progress(shop, 1000)
        self.progress.proofs.wanted = True
        self.progress.proofs.required = True
        self.progress.record.lasting = Lasting(self.keeper.states, is_stored=True, goal=goal)
        self.keeper.restore(self.progress)
        self.progress.offer(poor)
        instant_bounds(shop, self.progress)
        self.view = self.progress.counted(iterations)
        self.prover = kind(shop, Settings(seed=seed), self.view)
        self.slices = self.prover.slices()
        self.borrower = None
        self.tickets = []

    def save_and_fail(self, statements):
        """Save, with a fault at that statement of the transaction. Returns whether it came so far."""
        connection = self.store._connection
        seen = []

        def count(_):
            seen.append(None)

        def is_to_fail():
            if len(seen) != statements:
                return False
            seen.append(None)  # so that the rollback gets through
            return True

        connection.set_trace_callback(count)
        connection.set_progress_handler(is_to_fail, 1)
        try:
            self.keeper.save()
        except InputError:
            return True
        finally:
            connection.set_trace_callback(None)
            connection.set_progress_handler(None, 1)
        return False


class Trial:
    """One or two runs at a time work on one store, until that holds a certificate of the optimum."""

    def __init__(self, seed, folder):
        self.draw = random.Random(seed)
        self.shop, self.exact, self.poor = case(seed % SHOPS)
        self.slice = slice_of(seed % SHOPS)
        self.folder = Path(folder)
        self.counts = Counter(trials=1)
        self.kind = Prover
        if self.shop.objective in SUMS and seed // SHOPS % PRICED_EVERY == 1:
            self.kind = PricedProver
            self.slice *= PRICED_SLICE
            self.counts["trials that branch on prices"] += 1
        self.most_runs = self.draw.choice(MOST_RUNS)
        self.runs = []
        self.answers = []  # on their way, each with the run and the target of its loan
        self.certified = None  # the bound of the last certificate that was checked

    def play(self):
        with cut_finely(self.slice):
            for _ in range(MOST_EVENTS):
                if not self.runs:
                    self.start()
                run = self.draw.choice(self.runs)
                (event,) = self.draw.choices(list(EVENTS), list(EVENTS.values()))
                if run.view.finished:
                    self.stop(run)
                elif event not in DEADLY or self.counts["runs"] < self.most_runs:
                    getattr(self, event)(run)
                assert run.progress.bound <= self.exact.value, "a false bound in a run"
                if self.certified == self.exact.value:
                    return self.counts
        raise AssertionError("the proof does not end")

    def start(self):
        """A goal just above the optimum makes the prover look for the rarest schedules, so that a lost part shows."""
        goal = self.draw.choice([None, None, self.exact.value, self.exact.value + 1])
        iterations = self.draw.choice([10**7, 10**7, self.slice // 4])  # a short run lowers its targets
        seed = self.draw.randrange(1000)
        run = Run(self.folder / "store.db", self.shop, self.poor, seed, goal, iterations, self.kind)
        assert not [note for note in run.keeper.notes if "damaged" in note or "lacks" in note or "withdrawn" in note]
        self.counts["runs"] += 1
        self.counts["resumed proofs"] += len(run.keeper.resumed_targets)
        self.runs.append(run)

    def join(self, run):
        """A second run begins. It may take the first for dead, and so take over a proof that goes on there too."""
        if len(self.runs) > 1:
            return
        if self.draw.random() < 0.5:
            run.keeper.close()
            self.counts["living runs taken for dead"] += 1
        self.counts["second runs"] += 1
        self.start()

    def search(self, run):
        next(run.slices, None)

    def lend(self, run):
        loan = run.prover.lend()
        if loan is None:
            return
        if run.borrower is None and self.kind is PricedProver:
            run.borrower = PricedBorrower(self.shop, run.prover.frame)
        elif run.borrower is None:
            run.borrower = Borrower(self.shop, run.prover.frame, self.draw.randrange(1000))
        run.tickets.append(loan.ticket)
        self.counts["loans"] += 1
        for _ in range(self.draw.choice([1, 1, 1, 1, 2])):  # two workers may get the same part
            answer = run.borrower.work_on(loan, 0, pieces=self.draw.randint(1, 3), work=self.slice)
            self.answers.append((run, loan.target, answer))

    def answer(self, run):
        """Any answer on its way arrives, perhaps at a later run than it was meant for. It may come again."""
        if not self.answers:
            return
        place = self.draw.choice([-1, self.draw.randrange(len(self.answers))])
        lender, target, answer = self.answers[place]
        if self.draw.random() < 0.8:
            del self.answers[place]
        if lender in self.runs:
            run = lender
        target_now = run.prover.review_target()
        if run.prover.is_lent(answer.ticket) and target_now is not None and target_now < target:
            self.counts["answers across a lowered target"] += 1
        if run.prover.settle(answer):
            self.counts["splits"] += max(len(answer.pieces) - 1, 0)
        elif run is lender:
            self.counts["late or repeated answers"] += 1
        else:
            self.counts["answers across a kill"] += 1

    def lent_by(self, run):
        return [ticket for ticket in run.tickets if run.prover.is_lent(ticket)]

    def recall(self, run):
        """A part is taken for lost. Its answer may still come."""
        lent = self.lent_by(run)
        if lent:
            run.prover.recall(self.draw.choice(lent))
            self.counts["lost parts"] += 1

    def improve(self, run):
        """While a part is lent, a search elsewhere finds a nearly optimal schedule, which may lower the target."""
        if not self.lent_by(run) or run.progress.value == self.exact.value:
            return
        delay = self.draw.randint(1, 3)
        late = [row._replace(start=row.start + delay, end=row.end + delay) for row in self.exact.schedule]
        run.progress.offer(sb.Schedule(late))

    def save(self, run):
        run.keeper.save()
        self.counts["saves"] += 1
        self.check_the_store(run)

    def failed_save(self, run):
        """The run is killed in the middle of a save, or else goes on after it."""
        if run.save_and_fail(self.draw.randint(1, 30)):
            self.counts["broken saves"] += 1
        self.check_the_store(run)
        if self.draw.random() < 0.3:
            self.drop(run)

    def kill(self, run):
        if self.draw.random() < 0.8:
            self.save(run)
            self.search(run)
        self.drop(run)

    def stop(self, run):
        run.keeper.save(is_last=True)
        self.check_the_store(run)
        run.keeper.close()
        self.runs.remove(run)

    def drop(self, run):
        run.keeper.close()
        self.runs.remove(run)
        self.counts["kills"] += 1

    def check_the_store(self, run):
        """No bound there is above the optimum, and each new certificate checks."""
        held = run.store.holding(self.shop)
        assert not held.notes, held.notes
        assert held.bound is None or held.bound <= self.exact.value, "a false bound in the store"
        if held.certified_bound == self.certified:
            return
        assert self.certified is None or held.certified_bound > self.certified, "a certificate is lost"
        with run.keeper.certified() as (bound, proof):
            path = self.folder / "proof.gz"
            path.write_bytes(first_line(self.shop, bound, proof.argument) + b"".join(proof.steps))
        assert sb.verify(self.shop, certificate=path, workers=1) == bound <= self.exact.value
        self.certified = held.certified_bound
        self.counts["certificates"] += 1


def trial(seed):
    """The counts of what has happened. It raises an error on a false bound, a broken certificate or a stall."""
    with tempfile.TemporaryDirectory() as folder:
        played = Trial(seed, folder)
        try:
            return played.play()
        finally:
            for run in played.runs:
                run.keeper.close()


def too_rare(counts):
    """The events that have come too seldom for these trials to test them."""
    return [event for event, least in LEAST_PER_TRIAL.items() if counts[event] < least * counts["trials"]]
