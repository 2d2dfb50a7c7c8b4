"""The dispatching rules beside the means that learning-based papers publish.

    SHOPBOUND_DATA=instances python benchmarks/rules.py instances/learning/FJSP-DRL [--seeds 5]

The folder is a checkout of github.com/wrqccc/FJSP-DRL, with ``data`` and ``test_results``.
"""

import argparse
import time
from pathlib import Path
from statistics import mean

import numpy as np

import shopbound as sb

# Our names, with those in the files of Wang et al. (2023).
FLEXIBLE_RULES = {"fifo": "FIFO", "mopnr": "MOR", "spt": "SPT", "mwkr": "MWKR"}
SIZES = ["10x5", "20x5", "15x10", "20x10", "30x10", "40x10"]
SUFFIXES = {"SD1": "", "SD2": "+mix"}  # of the sets' folders

JOB_SHOP_RULES = ["spt", "mwkr", "fdd-mwkr", "mopnr"]
# Their means in Zhang et al. (2020), by the number of the first of ten instances of Taillard.
TAILLARD = {
    1: (1902.6, 1927.5, 1808.6, 1782.3),
    11: (2253.6, 2190.7, 2054.0, 2015.8),
    21: (2655.8, 2518.6, 2387.2, 2309.9),
    31: (2888.4, 2728.0, 2590.8, 2601.3),
    41: (3234.7, 3193.3, 3045.0, 2888.1),
}


def row(*cells: str) -> None:
    print("| " + " | ".join(cells) + " |", flush=True)


def header(*titles: str) -> None:
    row(*titles)
    print("|---|" + "--:|" * (len(titles) - 1))


def beside(ours: float, published: float) -> str:
    return f"{ours:.1f} / {published:.1f} ({ours / published - 1:+.1%})"


def flexible_shops(folder: Path, seeds: int) -> None:
    header("Ours / published", *FLEXIBLE_RULES, "ms a run")
    for family, suffix in SUFFIXES.items():
        for size in SIZES:
            name = size + suffix
            shops = [sb.load(path) for path in sorted((folder / "data" / family / name).glob("*.fjs"))]
            sb.solve(shops[0], "spt")  # loads the kernel
            cells = []
            began = time.process_time()
            for rule, their_name in FLEXIBLE_RULES.items():
                published = np.load(folder / "test_results" / family / name / f"Result_{their_name}_{name}.npy")
                values = [sb.solve(shop, rule, seed=seed).value for shop in shops for seed in range(seeds)]
                cells.append(beside(mean(values), published[:, 0].mean()))
            seconds_each = (time.process_time() - began) / (len(shops) * seeds * len(FLEXIBLE_RULES))
            row(f"{family} {size}", *cells, f"{1000 * seconds_each:.1f}")


def serial_makespan(shop: sb.Shop, rule: str) -> int:
    """The rule without a clock: any job's next operation may be chosen, as a policy's action may.

    ``spt`` puts it into the first gap that fits, and the others put it after its machine's last operation. Of these two
    ways, that is the one that comes near the published means.
    """
    routes = [[next(iter(times.items())) for times in job.operations] for job in shop.jobs]
    placed = dict.fromkeys(range(len(routes)), 0)
    ready = [0] * len(routes)
    busy = {machine: [] for machine in shop.machines}

    def priority(job: int) -> float:
        times = [duration for _, duration in routes[job]]
        step = placed[job]
        left = sum(times[step:])
        return {"spt": times[step], "mwkr": -left, "fdd-mwkr": sum(times[: step + 1]) / left, "mopnr": step}[rule]

    while placed:
        job = min(placed, key=priority)
        machine, duration = routes[job][placed[job]]
        start = ready[job]
        for begins, ends in sorted(busy[machine]):
            if rule == "spt" and start + duration <= begins:
                break
            start = max(start, ends)
        ready[job] = start + duration
        busy[machine].append((start, ready[job]))
        placed[job] += 1
        if placed[job] == len(routes[job]):
            del placed[job]
    return max(ready)


def job_shops() -> None:
    header("Ours / published", *JOB_SHOP_RULES)
    for first, means in TAILLARD.items():
        shops = [sb.load(f"ta{number:02}") for number in range(first, first + 10)]
        ours = [mean(sb.solve(shop, rule).value for shop in shops) for rule in JOB_SHOP_RULES]
        serial = [mean(serial_makespan(shop, rule) for shop in shops) for rule in JOB_SHOP_RULES]
        row(f"ta{first:02} to ta{first + 9}", *map(beside, ours, means))
        row("the same, without a clock", *map(beside, serial, means))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seeds", type=int, default=1, help="runs on each flexible shop")
    arguments = parser.parse_args()
    flexible_shops(arguments.folder, arguments.seeds)
    print()
    job_shops()
