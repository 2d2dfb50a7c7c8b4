"""How long `verify` takes for a batch of start matrices. The target is 0.2 s for 1,000 job shops of 15 × 15.

    python benchmarks/verify_batch.py [--count 1000] [--jobs 15] [--machines 15]

The schedules come from random orders. Times are processor seconds on one core, without imports: the first call, and the
best of five. The last row checks the same schedules one call at a time, and all rows must agree on the values.
"""

import argparse
import time

import numpy as np

import shopbound as sb
from shopbound.schedule_arrays import stack_schedules

REPEATS = 5


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--count", type=int, default=1000)
    parser.add_argument("--jobs", type=int, default=15)
    parser.add_argument("--machines", type=int, default=15)
    size = parser.parse_args()

    random = np.random.default_rng(0)
    times = random.integers(1, 100, (size.count, size.jobs, size.machines))
    routes = random.permuted(np.tile(np.arange(size.machines), (size.count, size.jobs, 1)), axis=2)
    orders = random.permuted(np.tile(np.arange(size.jobs), (size.count, size.machines)), axis=1)
    array = np.stack([times, routes + 1], axis=1)
    shops = [sb.load(one) for one in array]
    schedules = [sb.Schedule.from_order(shop, order) for shop, order in zip(shops, orders, strict=True)]
    starts, machines = stack_schedules(shops, schedules)
    expected = (starts + times).max(axis=(1, 2)).tolist()
    sb.verify(array[:2], starts[:2])

    cases = {
        "Raw arrays": lambda: sb.verify(array, starts),
        "Raw arrays, starts as float32": lambda: sb.verify(array, starts.astype(np.float32)),
        "A list of loaded shops": lambda: sb.verify(shops, starts),
        "A list of loaded shops, with machines": lambda: sb.verify(shops, starts, machines=machines),
        "One at a time": lambda: list(map(sb.verify, shops, starts)),
    }
    print("| Shops and starts | First call, s | Best, s |\n|---|--:|--:|")
    for title, call in cases.items():
        seconds = []
        for _ in range(REPEATS):
            began = time.process_time()
            values = call()
            seconds.append(time.process_time() - began)
            if list(values) != expected:
                raise SystemExit(f"{title}: the values are wrong")
        print(f"| {title} | {seconds[0]:.3f} | {min(seconds):.3f} |")


if __name__ == "__main__":
    main()
