"""How many of 30 large shops with a planted schedule get a schedule in 30 s.

python benchmarks/drawn.py
"""

import shopbound as sb
from oracles.plant_draws import planted


def main() -> None:
    print("| Seed | Shop | Seconds to a schedule |\n|--:|---|--:|")
    for seed in range(30):
        shop = planted(seed)[0]
        result = sb.solve(shop, workers=2, watch=lambda progress: progress.schedule and progress.stop())
        first = next((f"{point.seconds:.1f}" for point in result.trace if point.value is not None), "none")
        print(f"| {seed} | {shop.name} | {first} |", flush=True)


if __name__ == "__main__":
    main()
