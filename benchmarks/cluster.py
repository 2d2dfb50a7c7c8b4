"""A proof on Dask workers of this machine: its pace, the nodes that splitting costs, and an estimate for 1,000 cores.

The script fails if two workers reach under 80% of the pace of two threads, or if 32 workers take over 1.5 times the
nodes of one. Those 32 are threads of two processes. They share no ratings in memory.
"""

import argparse
import logging
import pickle
import sys
import time
from contextlib import closing, contextmanager
from statistics import mean
from unittest.mock import patch

import distributed

import shopbound as sb
from shopbound.runners.execution import execute
from shopbound.runners.solving import FOR_THE_BOUND
from shopbound.runners.spread import lending
from shopbound.runners.spread.coordinator import coordinate
from shopbound.runners.spread.dask_executor import DaskExecutor
from shopbound.runners.spread.lending import LONGEST_LOAN
from shopbound.runners.spread.messages import Done, Part
from shopbound.runtime.settings import Settings
from tables import section, table, verdict

_LEAST_PACE = 0.8  # of two workers, as a share of that of two threads
_MOST_NODES = 1.5  # of many workers, as a multiple of those of one
_MANY = 32
_CORES = 1000  # for which the pace is estimated
_METERED_LOAN = 0.05  # seconds. Loans are so short while their cost is measured, so that idle time counts for little
_LINK = 125e6  # bytes a second between the user's machine and the scheduler: one gigabit


class MeteredExecutor(DaskExecutor):
    """Keeps a sample of the loans and their answers, to be measured after the run."""

    def __init__(self, client: distributed.Client) -> None:
        super().__init__(client)
        self.orders = []
        self.answers = []

    def submit(self, worker, order) -> None:
        if isinstance(order.task, Part):
            self.orders.append(order)
        super().submit(worker, order)

    def receive(self, seconds):
        replies = super().receive(seconds)
        self.answers += [reply for _, reply in replies if isinstance(reply, Done) and reply.answer]
        return replies


@contextmanager
def two_processes(threads: int):
    """A client of a scheduler and two workers, each in a process of its own."""
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": logging.ERROR}
    with (
        distributed.SubprocessCluster(n_workers=2, threads_per_worker=threads, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        client.wait_for_workers(2)
        yield client


def pace_of(result: sb.Result) -> float:
    return result.statistics["nodes"] / result.seconds


def compare_pace(client: distributed.Client, shop: sb.Shop, seconds: float) -> tuple[float, bool]:
    """Returns the nodes a second of one worker, and whether two are quick enough."""
    threads = sb.bound(shop, time_limit=seconds, workers=2)
    workers = sb.bound(shop, time_limit=seconds, cluster=client)
    share = pace_of(workers) / pace_of(threads)
    rows = [
        ["Two threads", f"{pace_of(threads):,.0f}", threads.bound, "", ""],
        [
            "Two Dask workers",
            f"{pace_of(workers):,.0f}",
            workers.bound,
            f"{share:.0%}",
            verdict(is_met=share >= _LEAST_PACE),
        ],
    ]
    header = ["", "Nodes a second", "Bound", "Share", f"At least {_LEAST_PACE:.0%}"]
    print(section(f"The pace on {shop.name}, over {seconds:g} s", table(header, rows)))
    return pace_of(workers) / 2, share >= _LEAST_PACE


def compare_nodes(client: distributed.Client, names: list[str], seeds: int) -> bool:
    """Each proof starts from an optimal schedule. Returns whether the many workers take few enough nodes."""
    rows = []
    ratios = []
    for name in names:
        optimum = sb.solve(name, time_limit=120)
        nodes = {}
        for side, where in {"one": {"workers": 1}, "many": {"cluster": client}}.items():
            options = {"warm_start": optimum, "parameters": FOR_THE_BOUND, "time_limit": 120, **where}
            results = [sb.solve(name, seed=seed, **options) for seed in range(seeds)]
            assert all(result.bound == optimum.value for result in results)
            nodes[side] = mean(result.statistics["nodes"] for result in results)
        ratio = nodes["many"] / nodes["one"]
        ratios.append(ratio)
        rows.append(
            [
                name,
                f"{nodes['one']:,.0f}",
                f"{nodes['many']:,.0f}",
                f"{ratio:.2f}",
                verdict(is_met=ratio <= _MOST_NODES),
            ]
        )
    header = ["Instance", "One worker", f"{_MANY} workers", "Ratio", f"At most {_MOST_NODES}"]
    print(section(f"The nodes to prove the optimum, as the mean of {seeds} seeds", table(header, rows)))
    return max(ratios) <= _MOST_NODES


def estimate(client: distributed.Client, shop: sb.Shop, seconds: float, pace_of_a_core: float) -> None:
    """Measure what a loan costs. All of the processor time of this process and of the scheduler counts towards it."""
    settings = Settings(time_limit=seconds, parameters=FOR_THE_BOUND)
    with closing(MeteredExecutor(client)) as executor, patch.object(lending, "LONGEST_LOAN", _METERED_LOAN):
        here = -time.process_time()
        scheduler = -client.run_on_scheduler(time.process_time)
        execute(shop, "auto", settings, lambda progress: coordinate(executor, shop, settings, progress))
        here += time.process_time()
        scheduler += client.run_on_scheduler(time.process_time)
    loans = len(executor.answers)
    part = mean(len(pickle.dumps(order.task.loan.part)) for order in executor.orders)
    out = mean(len(pickle.dumps(order)) for order in executor.orders)
    back = mean(len(pickle.dumps(answer)) for answer in executor.answers)

    cores_served = {
        "the coordinator's processor": LONGEST_LOAN / (here / loans),
        "the scheduler's processor": LONGEST_LOAN / (scheduler / loans),
        "a link of one gigabit": LONGEST_LOAN / (max(out, back) / _LINK),
    }
    rows = [
        ["A part", f"{part / 1000:.0f} kB"],
        ["A loan, with the ratings", f"{out / 1000:.0f} kB"],
        ["Its answer", f"{back / 1000:.0f} kB"],
        ["The coordinator's processor time for a loan", f"{1000 * here / loans:.1f} ms"],
        ["The scheduler's", f"{1000 * scheduler / loans:.1f} ms"],
        *([f"Cores that {limit} can serve", f"{cores:,.0f}"] for limit, cores in cores_served.items()),
    ]
    print(section(f"The cost of {loans} loans on {shop.name}, with no certificate", table(["", "Mean"], rows)))
    limit = min(cores_served, key=cores_served.get)
    busy = min(_CORES, cores_served[limit])
    print(
        f"An estimate for {_CORES:,} cores and loans of {LONGEST_LOAN:g} s: {busy * pace_of_a_core / 1e6:.0f} million "
        f"nodes a second, which is {busy / _CORES:.0%} of their pace. The first limit is {limit}."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--open", default="ta21", help="the instance for the pace and the messages")
    parser.add_argument("--closed", nargs="*", default=["ta07"], help="the instances whose optimum is proven")
    parser.add_argument("--time-limit", type=float, default=20, help="of each run on the open instance")
    parser.add_argument("--seeds", type=int, default=3)
    options = parser.parse_args()

    shop = sb.load(options.open)
    with two_processes(threads=1) as client:
        pace_of_a_core, is_quick = compare_pace(client, shop, options.time_limit)
        estimate(client, shop, options.time_limit / 2, pace_of_a_core)
    with two_processes(threads=_MANY // 2) as client:
        is_lean = compare_nodes(client, options.closed, options.seeds)
    sys.exit(0 if is_quick and is_lean else 1)


if __name__ == "__main__":
    main()
