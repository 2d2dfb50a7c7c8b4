"""Batches of shops in every shape, against shops that are built by hand from the same numbers."""

import json
import pickle

import numpy as np
import pytest

import shopbound as sb
from shopbound.data.readers import array_shops, numpy_files
from shopbound.data.sets.loading import holds_many

pytestmark = pytest.mark.filterwarnings("error::shopbound.errors.InputWarning")


class Tensor:
    """Like a tensor of torch that has a gradient: it gives out its numbers only once it is detached."""

    def __init__(self, array, *, is_detached=False):
        self._array = array
        self._is_detached = is_detached

    def detach(self):
        return Tensor(self._array, is_detached=True)

    def numpy(self):
        if not self._is_detached:
            raise RuntimeError("it requires a gradient")
        return self._array


class ArrayLike:
    def __init__(self, array):
        self._array = array

    def __array__(self, dtype=None, copy=None):
        return self._array


def job_shops(count=5, jobs=4, machines=3, first=0, seed=0):
    random = np.random.default_rng(seed)
    times = random.integers(1, 100, (count, jobs, machines))
    return times, random.random(times.shape).argsort(axis=-1) + first


def by_hand(times, machines):
    return [
        sb.Shop([sb.Job([{f"M{m}": int(t)} for m, t in zip(*job, strict=True)]) for job in zip(*shop, strict=True)])
        for shop in zip(machines, times, strict=True)
    ]


def flexible_shops(count=4, jobs=3, operations=4, machines=5):
    random = np.random.default_rng(1)
    times = random.integers(1, 100, (count, jobs, operations, machines))
    is_able = random.random(times.shape) < 0.4
    is_able |= np.arange(machines) == random.integers(machines, size=(count, jobs, operations, 1))
    return times * is_able


def flexible_by_hand(shop):
    jobs = [[{f"M{m + 1}": int(row[m]) for m in np.flatnonzero(row)} for row in job if any(row)] for job in shop]
    return sb.Shop([sb.Job(job) for job in jobs])


def saved(name, write):
    write(name)
    return name


def as_json(data):
    with open("batch.json", "w") as file:
        json.dump(data, file, default=np.ndarray.tolist)
    return "batch.json"


SHAPES = {
    "stacked": lambda t, m: np.stack([t, m], axis=1),
    "machines first": lambda t, m: np.stack([m, t], axis=1),
    "pair": lambda t, m: (t, m),
    "swapped pair": lambda t, m: [m, t],
    "pair in one array": lambda t, m: np.array([t, m]),
    "pair of lists": lambda t, m: (t.tolist(), m.tolist()),
    "list of pairs": lambda t, m: list(zip(t, m, strict=True)),
    "generator": lambda t, m: zip(t, m, strict=True),
    "nested lists": lambda t, m: np.stack([t, m], axis=1).tolist(),
    "pairs last": lambda t, m: np.stack([m, t], axis=-1),
    "swapped pairs last": lambda t, m: np.stack([t, m], axis=-1),
    "keys": lambda t, m: {"machines": m, "durations": t},
    "list of keys": lambda t, m: [{"times": a, "machines": b} for a, b in zip(t, m, strict=True)],
    "floats": lambda t, m: np.stack([t, m], axis=1).astype(np.float32),
    "int8": lambda t, m: (t.astype(np.int8), m.astype(np.uint64)),
    "tensor": lambda t, m: Tensor(np.stack([t, m], axis=1)),
    "tensors": lambda t, m: [(Tensor(a), ArrayLike(b)) for a, b in zip(t, m, strict=True)],
    "npy": lambda t, m: saved("batch.npy", lambda name: np.save(name, np.asfortranarray(np.stack([t, m], axis=1)))),
    "npz": lambda t, m: saved("batch.npz", lambda name: np.savez_compressed(name, times=t, machines=m)),
    "npz without names": lambda t, m: saved("batch.npz", lambda name: np.savez(name, t, m)),
    "json": lambda t, m: as_json(np.stack([t, m], axis=1)),
    "json with keys": lambda t, m: as_json({"times": t, "machines": m}),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_a_batch_in_any_shape_and_size(shape):
    for size in [(5, 4, 3, 0), (2, 4, 3, 1), (3, 2, 4, 1), (4, 5, 2, 0), (2, 2, 3, 0), (1, 3, 12, 1)]:
        times, machines = job_shops(*size)
        expected = by_hand(times, machines)
        assert list(sb.load_all(SHAPES[shape](times, machines))) == expected, size
        assert holds_many(SHAPES[shape](times, machines))
        if shape != "generator":
            assert sb.load(SHAPES[shape](times, machines), index=size[0]) == expected[-1]


def test_shops_whose_jobs_come_back_to_a_machine():
    times, _ = job_shops(6, 5, 4)
    machines = np.random.default_rng(0).integers(0, 3, times.shape)
    for shape in ("stacked", "machines first", "pair", "swapped pair", "nested lists", "pairs last", "json with keys"):
        assert list(sb.load_all(SHAPES[shape](times, machines))) == by_hand(times, machines), shape


@pytest.mark.parametrize("shape", ["list of pairs", "pair", "keys", "json", "json pairs", "objects", "padded"])
def test_a_ragged_batch(shape):
    parts = [job_shops(1, jobs, machines, seed=jobs) for jobs, machines in [(3, 3), (5, 4), (4, 3)]]
    times = [part[0][0] for part in parts]
    machines = [part[1][0] for part in parts]
    padded = np.stack([np.zeros((3, 5, 4)), np.full((3, 5, 4), -1)], axis=1)
    objects = np.empty(3, dtype=object)
    for position, pair in enumerate(zip(times, machines, strict=True)):
        padded[position, :, : len(pair[0]), : pair[0].shape[1]] = objects[position] = np.array(pair)
    sources = {
        "list of pairs": lambda: list(zip(times, machines, strict=True)),
        "pair": lambda: (times, machines),
        "keys": lambda: {"times": times, "machines": machines},
        "json": lambda: as_json(list(zip(times, machines, strict=True))),
        "json pairs": lambda: as_json([np.stack(pair, axis=-1) for pair in zip(machines, times, strict=True)]),
        "objects": lambda: objects,
        "padded": lambda: padded,
    }
    shops = sb.load_all(sources[shape]())
    assert list(shops) == by_hand(times, machines)
    assert holds_many(sources[shape]())
    assert np.array_equal(np.stack(list(shops.to_arrays().values()), axis=1), padded)
    assert sb.load(padded[0]) == shops[0]


@pytest.mark.parametrize("size", [(4, 3, 4, 5), (2, 2, 3, 12), (3, 2, 4, 4), (5, 4, 3, 2)])
def test_flexible_shops(size):
    dense = flexible_shops(*size)
    dense[0, 0, -1] = 0  # a shorter job
    expected = [flexible_by_hand(shop) for shop in dense]
    lengths = dense.any(axis=-1).sum(axis=-1)
    rows = [shop[shop.any(axis=-1)] for shop in dense]
    padded = np.stack([np.pad(part, [(0, len(rows[1]) - len(part)), (0, 0)]) for part in rows])
    for source in (dense, (lengths, padded), (list(lengths), rows), list(zip(lengths, rows, strict=True))):
        assert list(sb.load_all(source)) == expected
    assert list(sb.load_all({"job_lengths": lengths, "op_times": rows})) == expected
    np.savez("saved.npz", **sb.load_all(dense).to_arrays())
    assert list(sb.load_all("saved.npz")) == expected
    assert sb.load(dense[0]) == sb.load((lengths[0], rows[0])) == expected[0]
    assert sb.load([job[job.any(axis=-1)].tolist() for job in dense[0]], format="flexible") == expected[0]
    assert not holds_many(dense[0]) and not holds_many((lengths[0], rows[0]))


def test_an_ambiguous_array_asks_for_its_format():
    array = np.random.default_rng(0).integers(1, 4, (3, 2, 4, 3))
    with pytest.raises(sb.InputError, match="'times-machines' or format='machines-times' or format='flexible'"):
        sb.load_all(array)
    assert list(sb.load_all(array, format="times-machines")) == by_hand(array[:, 0], array[:, 1])
    assert list(sb.load_all(array, format="machines-times")) == by_hand(array[:, 1], array[:, 0])
    assert list(sb.load_all(array, format="flexible")) == list(map(flexible_by_hand, array))


def test_small_times_are_not_taken_for_the_machines():
    random = np.random.default_rng(0)
    times = random.integers(1, 5, (10, 6, 4))
    machines = random.random((10, 6, 9)).argsort(axis=-1)[..., :4] + 1
    for parts in ([times, machines], [machines, times]):
        with pytest.raises(sb.InputError, match="ambiguous"):
            sb.load_all(np.stack(parts, axis=1))


def test_a_list_of_pairs_is_never_a_flexible_shop():
    random = np.random.default_rng(0)
    times = random.integers(1, 10, (4, 5, 6))
    machines = random.integers(1, 7, times.shape)
    assert list(sb.load_all(list(zip(times, machines, strict=True)))) == by_hand(times, machines)


def test_lists_that_are_flow_shops_or_one_flexible_shop():
    times, machines = job_shops()
    machines.sort()
    lists = np.stack([machines, times], axis=-1).tolist()
    with pytest.raises(sb.InputError, match="ambiguous"):
        sb.load_all(lists)
    assert list(sb.load_all(lists, format="machine-time-pairs")) == by_hand(times, machines)
    assert sb.load(lists).flexible and not holds_many(lists)


@pytest.mark.parametrize(
    ("part", "value", "cause"),
    [
        (0, np.nan, "the time is NaN"),
        (0, np.inf, "the time is inf"),
        (0, -3, "the time is negative"),
        (0, 2.25, "the time 2.25 is not whole.*--time-scale 100 "),
        (1, 3, "there is no machine 3: .* from 0 to 2"),
        (1, -1, "the machine is -1"),
        (1, 0.5, "the machine is 0.5"),
        (1, np.nan, "the machine is nan"),
    ],
)
def test_a_bad_number_is_found_at_once(part, value, cause, monkeypatch):
    monkeypatch.setattr(array_shops, "_NUMBERS_AT_A_TIME", 24)
    batch = np.stack(job_shops(), axis=1).astype(float)
    batch[3, part, 1, 2] = value
    batch[4, 0, 0, 0] = np.nan
    np.save("mine.npy", batch)
    with pytest.raises(sb.InputError, match=rf"mine.npy: instance mine-4 \(position 3\): job J2, operation 3: {cause}"):
        sb.load_all("mine.npy")
    assert sb.load("mine.npy", index=1).name == "mine-1"


def test_bad_batches():
    times, machines = job_shops()
    mixed = machines.copy()
    mixed[2] += 1
    dense = flexible_shops()
    gap = dense.copy()
    gap[1, 2, 0] = 0
    for source, cause in [
        ((times, machines[:4]), r"differ in shape: \(5, 4, 3\) and \(4, 4, 3\)"),
        ({"times": times, "machines": machines[..., :2]}, "differ in shape"),
        ((times, mixed), r"position 2.*no machine 3"),
        ((times.astype(np.uint64) * 2**55, machines), "too large"),
        ((np.ma.masked_greater(times, 90), machines), "NaN"),
        (times, "neither one job shop nor a batch"),
        (machines, "neither one job shop nor a batch"),
        (np.stack([times, machines, times], axis=1), "shape is not that of job shops"),
        (np.zeros((0, 2, 3, 3)), "empty"),
        (np.ones((3, 2, 3, 3, 3)), "too many dimensions"),
        ([], "no instances"),
        (gap, r"position 1\): job J3, operation 1: no machine can run it"),
        ((np.full((4, 3), 3), dense.reshape(4, 12, 5)), r"position 0\): the job lengths add up to 9"),
        ([(times[0], machines[0]), (-times[1, :3], machines[1, :3])], r"instance-2 \(position 1\).*negative"),
    ]:
        with pytest.raises(sb.InputError, match=cause):
            sb.load_all(source)


def test_decimal_times_are_scaled():
    times, machines = job_shops()
    for kind in (np.float32, np.float64):
        assert list(sb.load_all(((times / 100).astype(kind), machines), time_scale=100)) == by_hand(times, machines)
    assert list(sb.load_all((times.astype(np.int8), machines), time_scale=10)) == by_hand(10 * times, machines)


def test_a_machine_keeps_its_position_if_an_earlier_one_is_unused():
    times = np.full((2, 3, 3), 50)
    machines = np.array([[[0, 1, 1], [2, 2, 0], [3, 1, 3]], [[1, 3, 1], [3, 3, 1], [1, 1, 3]]])
    shops = sb.load_all((times, machines))
    assert np.array_equal(sb.load_all(list(shops)).to_arrays()["machines"], machines)
    assert np.array_equal(shops.matrices()[1], machines)


def test_a_large_file_is_mapped_and_a_slice_travels_alone(monkeypatch):
    monkeypatch.setattr(numpy_files, "_MOST_BYTES_READ", 1000)
    monkeypatch.setattr("shopbound.data.sets.loading._MOST_BYTES_COPIED", 1000)
    monkeypatch.setattr("shopbound.data.loading.MAX_FILE_BYTES", 1000)
    times, machines = job_shops(3000)
    np.save("many.npy", np.stack([times, machines], axis=1))
    shops = sb.load_all("many.npy", reference=np.arange(3000) + 5, due_factor=1.5)
    packed = pickle.dumps(shops[1000:][7:9])
    part = pickle.loads(packed)
    assert len(packed) < 2500
    assert (part.name, part.names, part.positions) == ("many", ["many-1008", "many-1009"], range(1007, 1009))
    assert part.reference.tolist() == [1012, 1013]
    assert part[-1] == part["many-1009"] == sb.load("many.npy", index=1009, due_factor=1.5)
    assert shops.matrices() is None


def test_a_set_does_not_change_with_its_array():
    times, machines = job_shops()
    expected = by_hand(times, machines)
    shops = sb.load_all((times, machines), reference=[1, 2, 3, 4, None])
    times[:] = 0
    assert list(shops) == expected
    assert (
        repr(shops)
        == "InstanceSet('4x3', 5 instances from 4x3-1 to 4x3-5, your reference for 4 of them with mean 2.50)"
    )


def test_load_on_a_batch_names_load_all():
    batch = np.stack(job_shops(), axis=1)
    for source in (batch, batch.tolist(), sb.load_all(batch), list(sb.load_all(batch)), "sd1-10x5"):
        with pytest.raises(sb.InputError, match="load_all"):
            sb.load(source)
