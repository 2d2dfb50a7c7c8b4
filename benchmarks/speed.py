"""Measure the speed of the parts, and write a Markdown table. Name some of the measures to run only those."""

import os
import resource
import signal
import sqlite3
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Callable, Iterator
from contextlib import chdir, closing
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np
import psutil

import shopbound as sb
from cases import OWN_INSTANCES
from shopbound.control import CONTROLLERS, Controller
from shopbound.data.archives import unzip
from shopbound.data.catalogue import EXAMPLES
from shopbound.data.generators.recipes import generate_set
from shopbound.flat.constrained import ConstrainedShop
from shopbound.flat.shop import FlatShop
from shopbound.heuristics.shop.annealing.min_ends import min_ends_of
from shopbound.heuristics.shop.baselines import dispatching
from shopbound.heuristics.shop.rerouting.grid import new_grid
from shopbound.heuristics.shop.rerouting.worker import ReroutingWorker, decode_list
from shopbound.runners.registry import methods
from shopbound.runtime.budget import Budget

PROGRAM = [sys.executable, "-P", "-m", "shopbound"]
Rows = Iterator[tuple[str, str, str]]  # what is measured, its target and the figure


def seconds(action: Callable[[], object], repeats: int = 1) -> float:
    """The median."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        action()
        times.append(time.perf_counter() - began)
    return median(times)


def command(arguments: str, code: int = 0, **options: object) -> None:
    ended = subprocess.run([*PROGRAM, *arguments.split()], capture_output=True, text=True, **options)
    if ended.returncode != code:
        sys.exit(f"shopbound {arguments} ended with code {ended.returncode}: {ended.stderr}")


def startup() -> Rows:
    yield "`--help`", "0.4 s", f"{seconds(partial(command, '--help'), 5):.2f} s"
    fresh = os.environ | {"NUMBA_CACHE_DIR": os.path.abspath("kernels")}
    yield "First `solve ft06`, with compiling", "14 s", f"{seconds(partial(command, 'solve ft06', env=fresh)):.1f} s"
    yield "`solve ft06`, whole process", "1.2 s", f"{seconds(partial(command, 'solve ft06', env=fresh), 5):.2f} s"


def tabu() -> Rows:
    result = sb.solve("ta21", "search", time_limit=5, workers=1)
    yield "Tabu steps a second on ta21, one core", "200,000", f"{result.statistics['iterations'] / result.seconds:,.0f}"


def reroutes() -> Rows:
    """In one price-based rerouting, with all else that it does."""
    for name, sketch in {
        "tardiness-50x10": "73,000",
        "tardiness-100x10": "51,000",
        "plant-30x10": "88,000",
        "plant-100x15": "25,000",
    }.items():
        shop = sb.load(OWN_INSTANCES / f"{name}.json")
        constrained = ConstrainedShop(shop)
        budget = Budget(sb.Progress(shop, 600), 10**9)
        timing = constrained.timing_of(sb.solve(shop, "atc").schedule)
        plan = decode_list(constrained, np.argsort(timing.start), timing.option, min_ends_of(constrained, timing))
        worker = ReroutingWorker(constrained, new_grid(constrained, timing), budget, (0, 0))
        list(worker.reroute_jobs(plan, 0, 0.5, 0.07))
        before = budget.used
        took = seconds(partial(list, worker.reroute_jobs(plan, 0, 0.04, 0.07)))
        yield f"Reroutes a second on {name}, one core", sketch, f"{(budget.used - before) / took:,.0f}"


def prover() -> Rows:
    start = sb.solve("ta21", "search", iterations=2_000_000, workers=1)
    result = sb.solve("ta21", "prover", warm_start=start, time_limit=28, workers=1)
    yield "The prover's nodes a second on ta21, one core", "", f"{result.statistics['nodes'] / result.seconds:,.0f}"


def certificates() -> Rows:
    sb.solve("ft10", certificate="proof.gz")
    sb.verify("ft10", certificate="proof.gz")  # which loads the kernels
    for name, run in (
        ("ft10", sb.solve),
        ("ta01", sb.solve),
        ("la38", sb.solve),
        ("ta21", sb.solve),
        ("ta21", sb.bound),
    ):
        result = run(name, certificate="proof.gz")
        checking = seconds(partial(sb.verify, name, certificate="proof.gz"))
        what = f"`{run.__name__} {name}` certifies {result.certified_bound} in {result.seconds:.1f} s"
        size = f"{os.path.getsize('proof.gz') / 1000:,.0f} kB"
        yield f"{what}, with {size}. Checking", "5 ×", f"{checking:.1f} s, {checking / result.seconds:.1f} ×"
    same_search = partial(sb.solve, "ta21", "prover", iterations=3_000_000, workers=1, warm_start=result)
    pairs = [(same_search().seconds, same_search(certificate="proof.gz").seconds) for _ in range(5)]
    yield "What logging adds to the same search on ta21", "15%", f"{median(b / a - 1 for a, b in pairs):.1%}"


def rules() -> Rows:
    flats = [FlatShop(shop) for shop in generate_set("melo")]
    totals = {}
    sb.solve("entropy-8x7-1", "spt")
    for method in (method for method in methods() if str(method.code).endswith(":run_rule")):
        prepared = [
            (
                flat.routes,
                None,
                dispatching.new_rule(flat, method.name, method.with_defaults({})),
                dispatching.new_dispatch_state(flat),
            )
            for flat in flats
        ]
        totals[method.name] = sum(seconds(partial(dispatching.place_next, *run, 10**9)) for run in prepared)
    slowest = max(totals, key=totals.get)
    yield f"Slowest rule's kernel (`{slowest}`) on {len(flats)} melo instances", "1 s", f"{totals[slowest]:.2f} s"


def gpv() -> Rows:
    for name in ("windows-50", "windows-100"):
        path = OWN_INSTANCES / f"{name}.json"
        ratios = []
        for seed in range(5):
            slow = sb.solve(path, "gpv", time_limit=600, seed=seed)
            trace = sb.solve(path, "search", time_limit=slow.seconds, workers=1, seed=seed).trace
            matched = next((at for at, value, _ in trace if value is not None and value <= slow.value), float("inf"))
            ratios.append(matched / slow.seconds)
        yield f"Share of `gpv`'s time in which `search` matches it, {name}", "5%", f"{median(ratios):.1%}"


def synthesis() -> Rows:
    shop = sb.load("cyclic-3x5")
    reference = sb.load_schedule(EXAMPLES / "cyclic-3x5.reference.json", shop)

    def first_step(name: str, waits: str, launches: list[int]) -> float:
        controller = Controller(shop, reference, name, waits=waits)
        controller.disturb(launches)
        return seconds(controller.step)

    for waits in ("fixed", "free"):
        slowest = max(
            median(first_step(name, waits, launches) for _ in range(9))
            for name in CONTROLLERS[1:-1]
            for launches in ([0, 49, 14], [43, 0, 33], [69, 35, 0])
        )
        yield f"Slowest synthesis step on cyclic-3x5, {waits} waits", "10 ms", f"{1000 * slowest:.1f} ms"


def multiply_runs(path: str, factor: int) -> None:
    """Copy a store's runs, under other instances' names and with other values, until it has so many times as many."""
    changed = {
        "key": "key || '-' || n",
        "request": "request || '-' || n",
        "position": "position + n * (SELECT count(*) FROM runs)",
        "instance": "instance || '-' || n",
        "value": "value + n % 7",
    }
    with closing(sqlite3.connect(path)) as store, store:
        store.execute("CREATE TEMP TABLE copies (n)")
        store.executemany("INSERT INTO copies VALUES (?)", [(number,) for number in range(1, factor)])
        for table in ("runs", "origins"):
            columns = [name for (name,) in store.execute("SELECT name FROM pragma_table_info(?)", [table])]
            cells = ", ".join(changed.get(name, name) for name in columns)
            store.execute(f"INSERT INTO {table} SELECT {cells} FROM {table}, copies")


def runner() -> Rows:
    ends = []
    options = {"seeds": 40, "store": "runs.db", "jobs": 1, "on_run": lambda *_: ends.append(time.perf_counter())}
    runs = sb.compare(["ta01"], ["spt", "fifo", "mwkr", "sa-matrix", "sa-random"], iterations=200, **options)
    added = (ends[-1] - ends[1] - runs.to_dataframe().seconds[1:].sum()) / (len(runs) - 1)
    yield "The runner's time per run", "0.2 s", f"{added:.3f} s"
    multiply_runs("runs.db", 500)
    for suffix in ("md", "html"):
        taken = seconds(partial(command, f"report runs.db -o report.{suffix}"))
        yield f"`report` as .{suffix} on {len(sb.load_runs('runs.db')):,} runs", "10 s", f"{taken:.1f} s"


def reading() -> Rows:
    small, large = (sb.generate("taillard", jobs=jobs, machines=100) for jobs in (100, 1000))
    for suffix in ("txt", "fjs", "json", "csv", "xlsx"):
        times = []
        for shop in (small, large):
            sb.save(shop, f"shop.{suffix}")
            times.append(seconds(partial(sb.load, f"shop.{suffix}"), 3))
        yield f"Reading 10,000 and 100,000 operations, .{suffix}", "in proportion", "{:.2f} s, {:.2f} s".format(*times)


def workbooks() -> Rows:
    """The whole process, on a small workbook with a value in its last cell, and on two that ask for too much."""
    sb.save(sb.load("ta01"), "shop.xlsx")
    members = unzip(Path("shop.xlsx").read_bytes())
    sheet = "xl/worksheets/sheet1.xml"
    far = '<row r="{0}"><c r="XFD{0}"><v>1</v></c></row>'.format
    additions = {"stray": far(2**20), "spread": "".join(map(far, range(300, 2**20, 50))), "padded": " " * 300 * 2**20}
    for name, xml in additions.items():
        with zipfile.ZipFile(f"{name}.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
            for path, data in members.items():
                archive.writestr(
                    path, data.replace(b"</sheetData>", f"{xml}</sheetData>".encode()) if path == sheet else data
                )
    capped = partial(command, preexec_fn=partial(resource.setrlimit, resource.RLIMIT_DATA, (500 * 2**20,) * 2))
    yield (
        "`inspect` with a stray cell in the far corner",
        "2 s",
        f"{seconds(partial(capped, 'inspect stray.xlsx')):.2f} s",
    )
    slowest = max(seconds(partial(capped, f"inspect {name}.xlsx", code=2)) for name in ("spread", "padded"))
    yield "Slowest refusal of an oversized workbook, under a 500 MB cap", "2 s", f"{slowest:.2f} s"


def refusals() -> Rows:
    Path("jobs").write_text(f"{10**9} 5\n0 1\n")
    Path("nested").write_text('{"jobs":' + "[" * 10**7)
    Path("times").write_text(f"1 1\n0 {2**63 - 1}\n")
    with zipfile.ZipFile("zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("instance", b"1" * 300 * 2**20)
    capped = partial(command, code=2, preexec_fn=partial(resource.setrlimit, resource.RLIMIT_AS, (2**31, 2**31)))
    slowest = max(seconds(partial(capped, f"solve {name}")) for name in ("jobs", "nested", "times", "zip"))
    yield "Slowest refusal of an oversized file, under a 2 GB cap", "2 s", f"{slowest:.2f} s"


def interrupts() -> Rows:
    sb.save(sb.generate("bddt", jobs=20), "bddt.json")
    cases = ["ta41", "ta71 --method cpsat", "ta71 --method manne", "ta21 --method birgin", "ta71 --method sa-random"]
    cases += ["ta71 --method aco", "tai_100_100_1", "wt_sds_11", "sch1000-1-h0.4", "sch1000-1-h0.4 --method gpv"]
    cases += ["bddt.json --method time-indexed", "ta21 --height 1", "ta41 --due-factor 1.3 --objective total-tardiness"]
    waits = {}
    for case in cases:
        arguments = [*PROGRAM, "solve", *case.split(), "--time-limit", "99"]
        with subprocess.Popen(arguments, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
            time.sleep(5)
            children = psutil.Process(process.pid).children(recursive=True)
            process.send_signal(signal.SIGTERM)
            waits[case] = seconds(process.wait)
        if process.returncode != 130 or any(child.is_running() for child in children):
            sys.exit(f"solve {case} ended with code {process.returncode}, or left a process behind")
    yield f"Slowest answer to SIGTERM, of {len(cases)} kinds of run", "2 s", f"{max(waits.values()):.2f} s"


MEASURES = (
    startup,
    tabu,
    reroutes,
    prover,
    certificates,
    rules,
    gpv,
    synthesis,
    runner,
    reading,
    workbooks,
    refusals,
    interrupts,
)

if __name__ == "__main__":
    print("| Measure | Target | Measured |\n|---|--:|--:|")
    for measure in (measure for measure in MEASURES if measure.__name__ in sys.argv or len(sys.argv) == 1):
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            for row in measure():
                print(f"| {' | '.join(row)} |", flush=True)
