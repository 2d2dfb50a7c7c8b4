"""A schedule that gives only starts, or only each machine's order, is completed under the shop's constraints."""

import pytest

import shopbound as sb
from constrained_support import EXAMPLES


@pytest.mark.parametrize("name", ["setups", "breaks", "resumable", "transport", "no-wait", "blocking", "after"])
def test_schedules_without_ends_or_without_times(name, tmp_path):
    shop = sb.load(EXAMPLES / f"{name}.json")
    result = sb.solve(shop)
    rows = sorted(result.schedule, key=lambda row: row.start)
    lines = ["job,operation,machine,start", *(",".join(map(str, row[:4])) for row in rows)]
    (tmp_path / "starts.csv").write_text("\n".join(lines))
    assert sb.verify(shop, "starts.csv") == result.value
    if not shop.flexible:
        number = {job.name: str(index) for index, job in enumerate(shop.jobs, 1)}
        orders = [" ".join(number[row.job] for row in rows if row.machine == machine) for machine in shop.machines]
        (tmp_path / "orders.txt").write_text("\n".join(orders))
        assert sb.verify(shop, "orders.txt") == result.value
