"""The proofs for blocking and no-wait job shops, against CP-SAT."""

from dataclasses import replace

import numpy as np
import pytest

from oracles.plain_draws import random_job_shop
from oracles.sweeps.engines_alone import run_engines_alone
from shopbound.runners.auto.conditions import special_shapes
from support import optimum_by_cpsat


@pytest.mark.slow_except("True-no_wait", "False-blocking")
@pytest.mark.parametrize("constraint", ["blocking", "no_wait"])
@pytest.mark.parametrize("by_offsets", [True, False])
def test_blocking_and_no_wait_are_proven_by_our_own_code(monkeypatch, constraint, by_offsets):
    if not by_offsets:
        monkeypatch.setattr(special_shapes, "_MOST_RIGID_JOBS", 0)
        monkeypatch.setattr(special_shapes, "_MOST_WAITING_JOBS", 0)
    sources = []
    for seed in range(12):
        random = np.random.default_rng(seed)
        ways = {f"M{a}": {f"M{b}": int(random.integers(4)) for b in range(4)} for a in range(4)}
        shop = random_job_shop(random, 5, 3 + seed % 2, **{constraint: True})
        shop = replace(shop, transport=ways) if seed % 4 == 3 else shop
        progress = run_engines_alone(shop, seed)
        assert progress.value == progress.bound == optimum_by_cpsat(shop)
        sources.append(progress.bound_source)
    assert sum(("offsets" if by_offsets else "prover") in source for source in sources) > 8
