"""One case of ``benchmarks/decomposition_sweep.py``: the Lagrangian decomposition against brute force."""

import math
import warnings

import shopbound as sb
from oracles import brute_force
from oracles.paused_work import outcome
from oracles.scaled_draws import CONSTRAINTS, Numbers, draw_shop
from shopbound.bounds.shop.lagrangian.capacity_relaxation import CapacityRelaxation
from shopbound.bounds.shop.lagrangian.chains import chain_relaxation
from shopbound.bounds.shop.lagrangian.decomposition import Decomposition
from shopbound.bounds.shop.lagrangian.multipliers import Multipliers
from shopbound.bounds.shop.lagrangian.network import NetworkBuilder
from shopbound.flat.constrained import ConstrainedShop
from shopbound.runners.auto.conditions.sums import is_for_the_decomposition
from shopbound.runners.auto.features import Features
from shopbound.runtime.work import run_to_the_end

SUMS = ["total-tardiness", "weighted-tardiness", "tardy-jobs", "total-completion"]
OTHER_CONSTRAINTS = ["breaks"] * 6 + [
    constraint for constraint in CONSTRAINTS if constraint not in ("mixes", "resumable")
]


class Unchecked(sb.Progress):
    """Keeps every bound, also one that its schedule contradicts."""

    def __init__(self, shop: sb.Shop) -> None:
        super().__init__(shop, 600)
        self.claims = [0]

    def prove(self, bound, source="") -> None:
        self.claims.append(bound)


def draw_plant(number: int) -> tuple[ConstrainedShop, sb.Schedule, Numbers]:
    for attempt in range(1000):
        draw = Numbers(1000 * number + attempt)
        draw.unit = draw.choice([1, 1, 3, 10, 40, min(draw.unit, 10**9)])
        try:
            with warnings.catch_warnings(action="ignore"):
                shop = draw_shop(draw, {"setups", *draw.sample(OTHER_CONSTRAINTS, draw.randint(0, 3))}, SUMS)
        except sb.InputError:
            continue
        view = ConstrainedShop(shop).for_term(shop.objective)
        first = sb.solve(shop, "search", iterations=1, workers=1).schedule
        if len(shop.jobs) > 1 and is_for_the_decomposition(Features(shop)) and view.shortest.any() and first:
            return view, first, draw
    raise AssertionError(f"nothing could be drawn for {number}")


def on_any_grid(view: ConstrainedShop, makespan: int, draw: Numbers) -> list[int]:
    grid = max(1, int(view.shortest.max()) // draw.choice([1, 2, 3, 6, 20]), makespan // 500)
    network = NetworkBuilder(view, int(makespan * draw.uniform(0.2, 1.3))).network(grid, 0)
    if not len(network.tasks):
        return []
    shares, progress, bounds = Multipliers(network), sb.Progress(view.shop, 600), []
    shares.price([None] * len(view.shop.machines), 1)
    delay = max(view.costs.weight.max(), 1) * (1 if view.shop.objective == "tardy-jobs" else grid)
    for temperature in (1, 0.3, 0.1, 0.03):
        for _ in range(8):
            run_to_the_end(shares.improve(temperature * float(delay), progress))
        bounds.append(outcome(shares.bound(progress)))
    return bounds


def run_case(number: int) -> list[str]:
    view, first, draw = draw_plant(number)
    shop = view.shop
    optimum = min(brute_force.optimum(shop), sb.verify(shop, first))
    (flat, hours), without, progress = chain_relaxation(view), sb.Progress(shop, 600), Unchecked(shop)
    without.offer(first), progress.offer(first)
    run_to_the_end(CapacityRelaxation(flat, without.counted(5000), hours).slices())
    run_to_the_end(Decomposition(view, progress.counted(15_000)).slices())
    bound = max(progress.claims + on_any_grid(view, max(row.end for row in first), draw))
    assert optimum < math.inf
    findings = {"plants": True, "FALSE": bound > optimum, "at the optimum": bound == optimum}
    return [
        name for name, holds in (findings | {"above the Lagrangian": bound > (without.bound or 0)}).items() if holds
    ]
