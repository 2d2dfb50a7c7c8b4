"""Large shops with a planted schedule: how soon 30 of them get a schedule, and how near 8 come to its value in 30 s.

python benchmarks/drawn.py
"""

from itertools import product

import shopbound as sb
from oracles.plant_draws import planted, planted_waits


def first_schedules() -> None:
    """Shops with deadlines and pins."""
    print("| Seed | Shop | Seconds to a schedule |\n|--:|---|--:|")
    for seed in range(30):
        shop = planted(seed)[0]
        result = sb.solve(shop, workers=2, watch=lambda progress: progress.schedule and progress.stop())
        first = next((f"{point.seconds:.1f}" for point in result.trace if point.value is not None), "none")
        print(f"| {seed} | {shop.name} | {first} |", flush=True)


def values_with_maximum_waits() -> None:
    """Shops with setups, maximum waits and pins."""
    print("| Seed | Shop | Value / the planted one |\n|--:|---|--:|")
    for seed, objective, share in product((1, 2), ("weighted-tardiness", "makespan"), (0.3, 1.0)):
        shop, planted_value = planted_waits(seed, objective=objective, share=share)
        value = sb.solve(shop, workers=2).value
        ratio = "none" if value is None else f"{value / planted_value:.2f}"
        print(f"| {seed} | {shop.name} | {ratio} |", flush=True)


def main() -> None:
    first_schedules()
    print()
    values_with_maximum_waits()


if __name__ == "__main__":
    main()
