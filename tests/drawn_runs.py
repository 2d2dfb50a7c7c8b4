"""Runs that are made up and not run, for the tests of tables and figures."""

import json

import numpy as np

import shopbound as sb
from shopbound.runners.experiments.store import COLUMNS

MIPS = [
    f"{model}:solver={solver}:warm_start={start}"
    for model in ("manne", "liao", "time-indexed")
    for solver in ("highs", "cbc")
    for start in ("search", "none")
]
_LIMIT = 600


class _Store:
    def __init__(self, runs):
        self._runs = runs

    def count(self):
        return len(self._runs)

    def rows(self):
        return [tuple(run.get(name) for name in COLUMNS) for run in self._runs]

    def result_document(self, key):
        run = self._runs[int(key)]
        if run["status"] == "crashed":
            return None
        provenance = {
            "seed": run["seed"],
            "settings": json.loads(run["settings"]),
            "versions": {"shopbound": "9.9"},
            "processor": "an abacus",
        }
        result = sb.Result(run["instance"], "makespan", run["method"], None, None, 1, None, provenance=provenance)
        return result.to_dict()


def runs_of(*stated):
    """Each run is a dict with an instance, a method and any other of the store's columns."""
    runs = []
    for key, run in enumerate(stated):
        value = run.get("value", 100)
        bound = run.get("bound")
        seconds = run.get("seconds", 1.0)
        defaults = {
            "key": str(key),
            "instance_hash": run["instance"],
            "objective": "makespan",
            "size": "6x6",
            "seed": 0,
            "settings": json.dumps(
                {"method": run["method"].partition(":")[0], "time_limit": _LIMIT, "solver": "highs", "parameters": {}}
            ),
            "status": "optimal" if value == bound else "feasible",
            "error": "",
            "value": value,
            "seconds": seconds,
            "trace": json.dumps([[seconds, value, bound]]),
            "is_maximised": False,
            "statistics": "{}",
            "problem": "",
        }
        if value is None:
            defaults |= {"status": "crashed", "error": "its process died", "trace": "[]"}
        runs.append(defaults | run)
    return sb.Runs(_Store(runs))


def _trace(seconds, value, bound, slack):
    """It comes from ``slack`` away, and reaches the value before it reaches the bound."""
    points = []
    for share, left in ((0.01, 1), (0.04, 0.5), (0.15, 0.2), (0.4, 0), (1, 0)):
        lower = bound and round(bound * (1 - slack * (1 - share)))
        points.append([share * seconds, round(value * (1 + slack * left)), lower])
    return json.dumps(points)


def mip_study():
    """12 MIP methods on 5 instances each of 4 sizes."""
    random = np.random.default_rng(1)
    runs = []
    for size in (6, 8, 10, 12):
        for number in range(1, 6):
            best = int(random.integers(80, 100)) * size
            for rank, method in enumerate(MIPS):
                needed = 0.2 * 2.7 ** (size - 6) * 1.35**rank * random.lognormal(0, 0.8)
                gap = max(0, 0.02 * np.log(needed / _LIMIT))
                seconds = min(needed, _LIMIT)
                value = int(np.ceil(best * (1 + gap * random.random())))
                bound = int(best * (1 - gap))
                binaries = size**3 // 2 * (200 if "time" in method else 1)
                statistics = {
                    "variables": binaries + size**2,
                    "binaries": binaries,
                    "constraints": size**3,
                    "nonzeros": 6 * binaries,
                    "nodes": int(seconds * 1e5 / binaries),
                    "lp_bound": best * (0.85 if "time" in method else 0.72),
                }
                run = {"instance": f"js{size}-{number}", "size": f"{size}x{size}", "method": method}
                run |= {"value": value, "bound": bound, "seconds": seconds, "statistics": json.dumps(statistics)}
                runs.append(run | {"trace": _trace(seconds, value, bound, 0.2)})
    return runs_of(*runs)


def heuristic_study():
    """3 heuristics on 40 instances with 5 seeds. One run has crashed."""
    random = np.random.default_rng(2)
    runs = []
    for number in range(40):
        best = 1200 + 25 * number
        for method, mean in (("tabu", 0.010), ("sa-random:cooling=0.8", 0.011), ("genetic", 0.03)):
            for seed in range(5):
                value = round(best * (1 + random.gamma(3, mean / 3)))
                run = {"instance": f"ta{number + 1:02}", "size": f"{15 + number // 10 * 5}x15", "method": method}
                run |= {"seed": seed, "value": value, "seconds": 30.0, "best_value": best, "instant_bound": best - 150}
                runs.append(run | {"trace": _trace(random.uniform(5, 30), value, None, 0.1)})
    runs[-1] |= {"value": None, "trace": "[]"}
    return runs_of(*runs)
