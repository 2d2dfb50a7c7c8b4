"""The readers of JSON, MiniZinc, NumPy and nested lists, each on its own. Most of them state the same two jobs."""

import io

import numpy as np
import pytest

from shopbound.data.readers.arrays import read_array, read_foreign
from shopbound.data.readers.json_benchmarks import read_jsplib, read_scheduleopt
from shopbound.data.readers.json_files import parse_json
from shopbound.data.readers.json_native import read_native
from shopbound.data.readers.minizinc import minizinc_data
from shopbound.data.readers.numpy_files import arrays_in
from shopbound.data.readers.options import ReadOptions
from shopbound.errors import InputError

ROUTES = [[{"M0": 3}, {"M1": 4}], [{"M1": 5}, {"M0": 6}]]
TIMES = [[3, 4], [5, 6]]
MACHINES = [[0, 1], [1, 0]]
PAIRS = [[[0, 3], [1, 4]], [[1, 5], [0, 6]]]


def routes(shop):
    return [[dict(operation) for operation in job.operations] for job in shop.jobs]


@pytest.mark.parametrize("data", [PAIRS, [TIMES, MACHINES], {"durations": TIMES, "routing": MACHINES}])
def test_nested_lists(data):
    assert routes(read_foreign(data, ReadOptions())) == ROUTES


def test_both_kinds_of_minizinc_matrix():
    text = "n = 2; % jobs\nd = [| 3, 4 | 5, 6 |];\nmc = array2d(1..n, 1..2, [0, 1, 1, 0]);\n"
    assert minizinc_data(text) == {"n": 2, "d": TIMES, "mc": MACHINES}


def test_a_numpy_file():
    file = io.BytesIO()
    np.save(file, np.asfortranarray([TIMES, MACHINES]))
    assert routes(read_array(arrays_in(file.getvalue()), ReadOptions())) == ROUTES


def test_the_rows_of_the_benchmark_collections():
    rows = [
        {"operation": 2 * job + step, "machine": MACHINES[job][step], "duration": TIMES[job][step]}
        for job in range(2)
        for step in range(2)
    ]
    arcs = [{"before": 0, "after": 1}, {"before": 2, "after": 3}]
    assert routes(read_scheduleopt({"operations": rows, "precedences": arcs}, ReadOptions())) == ROUTES
    data = [row | {"job": row["operation"] // 2} for row in rows]
    assert routes(read_jsplib({"data": data}, ReadOptions())) == ROUTES


def test_our_own_format_scales_times_and_not_weights():
    text = '{"kind": "shop", "jobs": [{"operations": [{"saw": 0.3}], "due": 2, "weight": 2}]}'
    (job,) = read_native(parse_json(text), ReadOptions(time_scale=10)).jobs
    assert (dict(job.operations[0]), job.due, job.weight) == ({"saw": 3}, 20, 2)


def test_a_key_that_is_repeated_is_refused():
    with pytest.raises(InputError, match="'due' appears twice"):
        parse_json('{"due": 1, "due": 2}')
