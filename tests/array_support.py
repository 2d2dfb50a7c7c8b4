"""Two small shops, a stand-in for a tensor, and random orders of jobs."""

import numpy as np

import shopbound as sb

SHOP = sb.Shop([sb.Job([{"M0": 3}, {"M1": 2}]), sb.Job([{"M1": 2}, {"M0": 4}, {"M1": 1}])])
FLEXIBLE = sb.Shop([sb.Job([{"M2": 3, "M11": 5}, {"M10": 2}]), sb.Job([{"M2": 1, "M10": 4}])])  # M1 is not used


class Tensor:
    def __init__(self, data):
        self.data = np.asarray(data)

    def __array__(self, dtype=None, copy=None):
        return self.data


def random_order(random, shop):
    """An order, and a machine's name for each step."""
    order = random.permutation([index for index, job in enumerate(shop.jobs) for _ in job.operations]).tolist()
    left = [iter(job.operations) for job in shop.jobs]
    return order, [str(random.choice(list(next(left[job])))) for job in order]
