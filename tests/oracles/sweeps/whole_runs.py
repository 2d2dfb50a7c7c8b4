"""One case of whole runs in ``benchmarks/lasting_sweep.py``: short calls of ``bound``, with all engines, on one store.

Some have two threads, some overlap, and some lend their parts to workers that lose, repeat and delay messages.
"""

import random
import tempfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from unittest.mock import patch

import shopbound as sb
from oracles.sweeps.lasting import case, cut_finely
from shopbound.runners.spread import lending, method
from shopbound.runners.spread.coordinator import coordinate

CASES = ((0, 3), (1, 3), (2, 3), (6, 1), (9, 1), (12, 1))  # each kind's number, and the growth of its shop
NODES = range(2000, 20_000)
SLICE = 5000  # work
ITERATIONS = (1000, 3000, 6000)
CLUSTER_SECONDS = 0.5
MOST_RUNS = 300


def _on_unreliable_workers(instance, settings, progress, seed, local_workers):
    from cluster_support import UnreliableExecutor  # a script has to put the tests' folder on its path first

    coordinate(UnreliableExecutor(seed, trouble=0.2), instance, settings, progress, local_workers)


def _drawn_options(draw, optimum):
    goal = draw.choice([None, None, optimum, optimum + 1])
    if draw.random() < 0.25:
        return {"prove": goal, "cluster": draw.randrange(1000), "time_limit": CLUSTER_SECONDS}
    return {"prove": goal, "workers": draw.choice([1, 2]), "iterations": draw.choice(ITERATIONS)}


def whole_runs(seed):
    """Run until the gap is closed. A last run then has to give a certificate of the optimum."""
    draw = random.Random(seed)
    shop, exact, _ = case(*CASES[seed % len(CASES)], NODES)
    counts = Counter(cases=1)
    with (
        tempfile.TemporaryDirectory() as folder,
        ThreadPoolExecutor(2) as pool,
        cut_finely(SLICE),
        patch.object(lending, "LONGEST_LOAN", 0.0),
        patch.object(method, "connected", nullcontext),
        patch.object(method, "auto_on_cluster", _on_unreliable_workers),
    ):
        bound = partial(sb.bound, shop, store=Path(folder, "store.db"))
        is_closed = False
        while not is_closed:
            assert counts["runs"] < MOST_RUNS, "the proof does not end"
            calls = [pool.submit(bound, **_drawn_options(draw, exact.value)) for _ in range(draw.choice([1, 1, 2]))]
            for result in [call.result() for call in calls]:
                assert result.bound <= exact.value, "a false bound"
                assert not [note for note in result.notes if "withdrawn" in note or "damaged" in note], result.notes
                counts["runs"] += 1
                counts["resumed proofs"] += len(result.statistics["store"]["resumed"])
                counts["loans"] += result.statistics.get("cluster", {}).get("loans", 0)
                is_closed = is_closed or result.status == "optimal"
        certificate = Path(folder, "proof.gz")
        result = bound(workers=1, certificate=certificate)
        assert sb.verify(shop, certificate=certificate, workers=1) == result.certified_bound == exact.value
    return counts
