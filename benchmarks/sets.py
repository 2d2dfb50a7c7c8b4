"""The pace of ``solve_all`` on many small job shops, which are all solved to a proof. It takes about four minutes.

python benchmarks/sets.py            # both parts
python benchmarks/sets.py pace       # beside a loop over solve on one core, and beside CP-SAT in a pool of processes
python benchmarks/sets.py store      # 10,000 and 100,000 shops into a store, with the memory of all processes

Each figure comes from a new process, and is on the wall clock. It includes importing the solver, starting the workers
and building the instances. ``--scale 0.1`` takes a tenth of the shops.
"""

import argparse
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

# The jobs and machines, and the number of shops.
PACE_SETS = ((6, 8000), (10, 1500))
STORE_SETS = (10_000, 100_000)
# The slower ways get this share of a set.
SHARES = {"solve_all": 1.0, "command": 1.0, "loop": 0.5, "cpsat": 0.1}
TIME_LIMIT = 30  # seconds for each shop, which none needs
MEMORY_POLL_SECONDS = 0.25


class Measured(NamedTuple):
    """What a way of solving a set gave, and what it took."""

    values: np.ndarray
    proven: int
    seconds: float
    peak_bytes: int


def random_shops(size: int, count: int) -> np.ndarray:
    """Times from 1 to 99 and machines from 1, in the layout of Learning to Dispatch."""
    random = np.random.default_rng(size)
    times = random.integers(1, 100, (count, size, size))
    machines = random.permuted(np.broadcast_to(np.arange(1, size + 1), times.shape), axis=2)
    return np.stack([times, machines], axis=1)


def by_solve_all(source: str, output: str, store: str | None = None) -> None:
    import shopbound as sb

    sb.solve_all(source, time_limit=TIME_LIMIT, store=store).save(output)


def by_a_loop(source: str, output: str) -> None:
    import shopbound as sb

    results = (sb.solve(shop, time_limit=TIME_LIMIT, workers=1) for shop in sb.load_all(source))
    save_pairs(output, [(result.value, result.status == "optimal") for result in results])


def by_cpsat(source: str, output: str) -> None:
    import ortools.sat.python.cp_model  # noqa: F401 (the pool's processes are forked with it)

    with multiprocessing.Pool(len(os.sched_getaffinity(0))) as pool:
        save_pairs(output, pool.map(cpsat_makespan, np.load(source), chunksize=8))


def cpsat_makespan(shop: np.ndarray) -> tuple[int, bool]:
    """The model of OR-Tools' job shop example, on one worker and without the linear relaxation."""
    from ortools.sat.python import cp_model

    times, machines = shop.tolist()
    horizon = int(shop[0].sum())
    model = cp_model.CpModel()
    makespan = model.new_int_var(0, horizon, "")
    intervals: dict[int, list] = {}
    for job_times, job_machines in zip(times, machines, strict=True):
        ready = 0
        for duration, machine in zip(job_times, job_machines, strict=True):
            start = model.new_int_var(0, horizon, "")
            model.add(start >= ready)
            intervals.setdefault(machine, []).append(model.new_fixed_size_interval_var(start, duration, ""))
            ready = start + duration
        model.add(makespan >= ready)
    for on_machine in intervals.values():
        model.add_no_overlap(on_machine)
    model.minimize(makespan)
    solver = cp_model.CpSolver()
    solver.parameters.num_workers = 1
    solver.parameters.linearization_level = 0
    solver.parameters.max_time_in_seconds = TIME_LIMIT
    status = solver.solve(model)
    return round(solver.objective_value), status == cp_model.OPTIMAL


def save_pairs(output: str, pairs: list[tuple[int, bool]]) -> None:
    values, proven = zip(*pairs, strict=True)
    np.savez(output, values=values, proven=proven)


WAYS = {"solve_all": by_solve_all, "loop": by_a_loop, "cpsat": by_cpsat}


def resident_bytes(process: psutil.Process) -> int:
    total = 0
    with suppress(psutil.Error):
        for member in [process, *process.children(recursive=True)]:
            total += member.memory_info().rss
    return total


def measure(way: str, shops: np.ndarray, folder: Path, store: Path | None = None) -> Measured:
    """Solve the shops in a new process."""
    source = folder / "shops.npy"
    output = folder / "labels.npz"
    np.save(source, shops)
    if way == "command":
        command = ["-m", "shopbound", "solve", source, "--time-limit", TIME_LIMIT, "--output", output]
    else:
        command = [Path(__file__).resolve(), "--child", way, source, output, *([store] if store else [])]
    began = time.perf_counter()
    peak_bytes = 0
    with open(folder / "log", "w") as log:
        process = psutil.Popen([sys.executable, *map(str, command)], stdout=log, stderr=subprocess.STDOUT, cwd=folder)
        while process.poll() is None:
            peak_bytes = max(peak_bytes, resident_bytes(process))
            with suppress(psutil.TimeoutExpired):
                process.wait(MEMORY_POLL_SECONDS)
    seconds = time.perf_counter() - began
    if process.returncode:
        sys.exit((folder / "log").read_text())
    with np.load(output) as labels:
        return Measured(labels["values"], int(labels["proven"].sum()), seconds, peak_bytes)


def pace(folder: Path, scale: float) -> None:
    print("| Size | Way | Shops | Proven | Seconds | Shops a second |\n|---|---|--:|--:|--:|--:|")
    for size, count in PACE_SETS:
        shops = random_shops(size, round(count * scale))
        optima = None
        for way, share in SHARES.items():
            part = shops[: round(len(shops) * share)]
            run = measure(way, part, folder)
            optima = run.values if optima is None else optima
            if not np.array_equal(run.values, optima[: len(part)]):
                sys.exit(f"{way} has other values than solve_all on {size}x{size}")
            figures = f"{len(part):,} | {run.proven:,} | {run.seconds:.1f} | {len(part) / run.seconds:.0f}"
            print(f"| {size}x{size} | {way} | {figures} |", flush=True)


def into_a_store(folder: Path, scale: float) -> None:
    print("\n| Shops of 6x6 | Proven | Seconds | Shops a second | Peak MB | Store MB |\n|--:|--:|--:|--:|--:|--:|")
    for full_count in STORE_SETS:
        count = round(full_count * scale)
        store = folder / f"{count}.db"
        run = measure("solve_all", random_shops(6, count), folder, store)
        sizes = f"{run.peak_bytes / 1e6:.0f} | {store.stat().st_size / 1e6:.0f}"
        print(f"| {count:,} | {run.proven:,} | {run.seconds:.1f} | {count / run.seconds:.0f} | {sizes} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("part", nargs="?", choices=["pace", "store"])
    parser.add_argument("--scale", type=float, default=1.0)
    parser.add_argument("--child", nargs="+", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.child:
        way, *paths = arguments.child
        WAYS[way](*paths)
        return
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        measure("solve_all", random_shops(10, 4), folder)  # the kernels are compiled, if they were not yet
        if arguments.part != "store":
            pace(folder, arguments.scale)
        if arguments.part != "pace":
            into_a_store(folder, arguments.scale)


if __name__ == "__main__":
    main()
