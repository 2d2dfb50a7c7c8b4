"""A large plant as a planner keeps it, through the commands of a planner's week.

python benchmarks/planning.py [--orders 1000] [--time-limit 30]
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from datetime import datetime, timedelta
from pathlib import Path
from random import Random

import shopbound as sb
from oracles.browser import opened
from shopbound.data.spreadsheets import Sheets, workbook_bytes

START = datetime(2027, 3, 1, 6)
PATTERNS = ["early", "early, late", "early, late, night"]
COLOURS = ["white", "yellow", "grey", "red", "blue", "black"]


def plant_sheets(orders: int, seed: int = 0) -> Sheets:
    """Ten steps an order, 52 machines on three shift patterns, and 40 people with one or two of eight skills."""
    draw, centres = Random(seed), [f"centre {letter}" for letter in "ABCDEFGHIJKLMNOPQRST"]
    patterns = {name: PATTERNS[(number + 1) % 3] for number, name in enumerate(centres)}
    skill_at = {name: f"skill {number % 8 + 1}" for number, name in enumerate(centres[:12])}
    routings = [
        [
            f"P{product}",
            10 * step,
            name,
            draw.choice([0, 10, 20, 30]),
            draw.randint(5, 40) / 10,
            skill_at.get(name),
            10 * (step < 10 and draw.random() < 0.1) or None,
        ]
        for product in range(1, 101)
        for step, name in enumerate(draw.sample(centres, 10), 1)
    ]
    people = [
        [f"person {number + 1}", ", ".join({f"skill {number % 8 + 1}": 0, f"skill {draw.randint(1, 8)}": 0}), shift]
        for number, shift in enumerate(["early"] * 16 + ["late"] * 16 + ["night"] * 8)
    ]

    def order(number: int) -> list:
        release = START + timedelta(days=draw.randrange(1 + orders // 14))
        due = release + timedelta(days=draw.randint(5, 12), hours=16)
        product, priority = f"P{draw.randint(1, 100)}", draw.choice(["low", "normal", "normal", "high"])
        return [f"WO-{number:05}", product, draw.randint(10, 60), release, due, priority, draw.choice(COLOURS)]

    changes = [[one, *(10 * abs(a - b) + 20 * (a > b) for b in range(len(COLOURS)))] for a, one in enumerate(COLOURS)]
    return {
        "orders": [
            ["order", "product", "quantity", "release", "due", "priority", "family"],
            *map(order, range(orders)),
        ],
        "routings": [
            ["product", "step", "work centre", "setup (min)", "run (min/pc)", "needs", "transfer quantity"],
            *routings,
        ],
        "work centres": [
            ["work centre", "machines", "shifts"],
            *([name, [4, 2, 2][PATTERNS.index(shifts)], shifts] for name, shifts in patterns.items()),
        ],
        "shifts": [
            ["shift", "days", "start", "end"],
            *(
                [name, "Mon-Fri", f"{hour}:00", f"{(hour + 8) % 24}:00"]
                for name, hour in (("early", 6), ("late", 14), ("night", 22))
            ),
        ],
        "operators": [["name", "skills", "shift"], *people],
        "setups": [["centre T", *COLOURS], *changes],
    }


def command(*arguments: object) -> tuple[float, float]:
    """Its seconds and its megabytes."""
    began = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "shopbound", *map(str, arguments)], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{arguments} failed")
    return time.perf_counter() - began, usage.ru_maxrss / 1024


def row(what: str, spent: tuple[float, float], path: str | None = None) -> None:
    told = ""
    if path:
        result = json.loads(Path(path).read_text())
        first = next(point for point in result["trace"] if point["value"] is not None)
        told = f"first plan {first['value']:,} after {first['seconds']:.1f} s; value {result['value']:,}, "
        told += f"bound {result['bound']:,}, solved for {result['seconds']:.1f} s"
        told += "".join(
            f", {len(result['statistics'][key]):,} {key}"
            for key in ("changed", "shifted")
            if key in result["statistics"]
        )
    print(f"| {what} | {spent[0]:.1f} | {spent[1]:.0f} | {told} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--orders", type=int, default=1000)
    parser.add_argument("--time-limit", type=float, default=30)
    parser.add_argument("--folder", help="where to keep the files")
    arguments = parser.parse_args()
    os.chdir(arguments.folder or tempfile.mkdtemp())
    sheets, limit = plant_sheets(arguments.orders), ["--time-limit", arguments.time_limit]
    Path("plant.xlsx").write_bytes(workbook_bytes(sheets))
    now = START + timedelta(days=2, hours=4)
    sheets["breaks"] = [["start", "end", "machine"], [now, now + timedelta(hours=4), "centre C"]]
    Path("stopped.xlsx").write_bytes(workbook_bytes(sheets))
    command("solve", "plant.xlsx", "--time-limit", 3)  # which compiles what is needed
    print("| Command | Seconds | MB | Result |\n|---|--:|--:|---|")
    row(
        "`solve --time-limit 1`",
        command("solve", "plant.xlsx", "--time-limit", 1, "--json", "first.json"),
        "first.json",
    )
    row("`solve`", command("solve", "plant.xlsx", *limit, "--json", "plan.json"), "plan.json")
    again = ["replan", "stopped.xlsx", "plan.json", "--now", now.isoformat(), *limit, "--json", "new.json"]
    row("`replan --tolerance 5%` after a stop of 4 h", command(*again, "--tolerance", "5%"), "new.json")
    row("`explain`", command("explain", "stopped.xlsx", "new.json"))
    began = time.perf_counter()
    sb.gantt("stopped.xlsx", sb.load_result("new.json"), "plan.html")
    size, written = Path("plan.html").stat().st_size / 2**20, time.perf_counter() - began
    with opened() as page:
        began = time.perf_counter()
        page.goto(Path("plan.html").resolve().as_uri())
        page.screenshot(path="plan.png")
        seconds = time.perf_counter() - began
        print(f"| The page, opened in Chromium | {seconds:.1f} | | {size:.1f} MB, written in {written:.1f} s |")


if __name__ == "__main__":
    main()
