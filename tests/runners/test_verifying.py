"""``verify`` on arrays and batches."""

import json
import pickle
import warnings
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import shopbound as sb
from array_support import FLEXIBLE, SHOP, Tensor, random_order
from oracles.plain_draws import OBJECTIVES, random_shop
from shopbound.batch_checker import batch_of_shops, check_starts, whole_numbers
from shopbound.errors import InputWarning
from shopbound.runners.batches import check_batch
from shopbound.schedule_arrays import stack_schedules


def drawn(count, jobs=4, machines=3, longest=99):
    """Job shops as an array, with a random order for each, its starts and its makespan, worked out here."""
    random = np.random.default_rng(count)
    times = random.integers(1, longest, (count, jobs, machines))
    routes = random.permuted(np.tile(np.arange(machines), (count, jobs, 1)), axis=2)
    orders = random.permuted(np.tile(np.arange(jobs), (count, machines)), axis=1)
    starts = np.zeros_like(times)
    for index, order in enumerate(orders):
        done = [0] * jobs
        ready = [0] * jobs
        free = [0] * machines
        for job in order:
            cell = index, job, done[job]
            starts[cell] = max(ready[job], free[routes[cell]])
            ready[job] = free[routes[cell]] = starts[cell] + times[cell]
            done[job] += 1
    values = (starts + times).max(axis=(1, 2)).tolist()
    array = np.stack([times, routes + 1], axis=1)
    return SimpleNamespace(array=array, routes=routes, orders=orders, starts=starts, values=values)


def saved(folder, name, **arrays):
    if name.endswith(".npz"):
        np.savez(folder / name, **arrays)
    else:
        np.save(folder / name, *arrays.values())
    return folder / name


@pytest.mark.parametrize("count", [1, 2, 3, 4])
def test_a_batch_in_every_form(count, tmp_path):
    batch = drawn(count)
    shops = sb.load_all(batch.array, name="set")
    schedules = sb.Schedule.from_order(shops, batch.orders)
    by_step = np.array([schedule.to_order(shop) for shop, schedule in zip(shops, schedules, strict=True)])
    (tmp_path / "folder").mkdir()
    files = [saved(tmp_path / "folder", f"{name}.npy", one=batch.starts[at]) for at, name in enumerate(shops.names)]
    (tmp_path / "all.json").write_text(json.dumps({"starts": batch.starts.tolist()}))
    forms = [
        *(form(batch.starts) for form in (np.array, np.float32, np.uint16, list, tuple, Tensor, np.ndarray.tolist)),
        list(map(Tensor, batch.starts)),
        (batch.starts, batch.routes),
        list(zip(batch.starts, batch.routes, strict=True)),
        np.stack([batch.starts, batch.routes], axis=1),
        batch.starts.reshape(count, -1),
        batch.orders,
        (batch.orders, batch.routes),
        (by_step[:, 0], by_step[:, 1]),
        schedules,
        [schedule.to_sequences(shop) for shop, schedule in zip(shops, schedules, strict=True)],
        dict(zip(shops.names, batch.starts, strict=True)),
        SimpleNamespace(starts=batch.starts, machines=batch.routes),
        saved(tmp_path, "starts.npy", starts=batch.starts),
        saved(tmp_path, "both.npz", machines=batch.routes, starts=batch.starts),
        saved(tmp_path, "orders.npz", orders=batch.orders, makespans=batch.values),
        tmp_path / "all.json",
        tmp_path / "folder",
        files,
    ]
    for form in forms:
        assert sb.verify(shops, form).tolist() == batch.values
    for number, shop in enumerate(shops):
        sb.save(shop, tmp_path / f"shop{number}.json")
    for source in (list(shops), str(tmp_path / "shop*.json"), saved(tmp_path, "shops.npy", array=batch.array)):
        assert sb.verify(source, batch.starts).tolist() == batch.values
    assert sb.verify(batch.array, batch.starts, machines=tmp_path / "both.npz").dtype == np.int64


def test_the_two_checkers_agree_on_mutated_schedules():
    random = np.random.default_rng(0)
    shops = [random_shop(random, OBJECTIVES[case % len(OBJECTIVES)], flexible=case % 2) for case in range(150)]
    starts, machines = stack_schedules(shops, [sb.Schedule.from_order(s, *random_order(random, s)) for s in shops])
    verdicts = []
    for share in (0, 0.05, 0.1, 0.1, 0.2, 0.2, 0.3, 0.5):
        is_moved = (random.random(starts.shape) < share) & (starts >= 0)
        moved = starts + is_moved * random.integers(-2, 3, starts.shape)
        is_reassigned = (random.random(starts.shape) < share / 4) & (starts >= 0)
        reassigned = np.where(is_reassigned, random.integers(0, 3, starts.shape), machines)
        passes, ends = check_starts(batch_of_shops(shops, starts.shape, reassigned), whole_numbers(moved))
        for index, shop in enumerate(shops):
            try:
                schedule = sb.Schedule.from_starts(shop, moved[index], reassigned[index])
                makespan = sb.verify(shop, schedule, objective="makespan")
            except (sb.InvalidSchedule, sb.InputError):
                makespan = None
            assert makespan == (ends[index].max() if passes[index] else None)
            verdicts.append(makespan is None)
    assert 0.2 < np.mean(verdicts) < 0.8
    members = sb.load_all([replace(shop, name=str(index)) for index, shop in enumerate(shops)])
    one_by_one = [sb.verify(shop, pair) for shop, *pair in zip(shops, starts, machines, strict=True)]
    assert sb.verify(members, (starts, machines)).tolist() == one_by_one


def test_the_error_names_every_instance_that_fails():
    batch = drawn(20)
    shops = sb.load_all(batch.array, name="set")
    batch.starts[3, 0, 1] = batch.starts[3, 0, 0]
    batch.starts[17] = -1
    with pytest.raises(sb.InvalidSchedule, match=r"2 of 20 instances\n  set-4 \(position 3\): .*before") as caught:
        sb.verify(shops, batch.starts)
    error = pickle.loads(pickle.dumps(caught.value))
    assert list(error.faults) == [3, 17]
    assert error.violations[-1] == "set-18 (position 17): there is no schedule for it"
    assert np.flatnonzero(error.values != batch.values).tolist() == [3, 17]
    batch.routes[5, 0] = batch.routes[5, 0, ::-1]
    assert "cannot run on" in check_batch(shops, batch.starts, batch.routes).faults[5][0]


def test_what_is_no_batch_of_schedules_says_why():
    batch = drawn(5)
    shops = sb.load_all(batch.array, name="set")
    with_nan = batch.starts.astype(float)
    with_nan[2, 1, 0] = np.nan
    batch.orders[4] = 0
    cases = [
        (batch.starts[:4], r"5 instances, .* shape is \(4, 4, 3\)"),
        (batch.starts[:, :, :2], r"set-1 \(position 0\): row 0 of the starts has 2 columns, but J1 has 3"),
        (np.pad(batch.starts, [(0, 0), (0, 0), (0, 1)], constant_values=7), "has 4 columns"),
        (with_nan, r"set-3 \(position 2\): operation 1 of J2, at \[1, 0\]: .* not nan"),
        (batch.orders, r"set-5 \(position 4\): step 3 .* too often"),
        (np.array(batch.values), r"position 0\)"),
        ((batch.starts, batch.routes + 1), "look counted from 1"),
        ((batch.starts, batch.routes + 1e-6), "there is no machine"),
        ({"ends": batch.starts}, "expected the key 'starts'"),
    ]
    for given, message in cases:
        with pytest.raises(sb.InputError, match=message):
            sb.verify(shops, given)


def test_noise_is_rounded_off_and_a_fraction_is_not():
    batch = drawn(6, longest=9000)
    noisy = np.nextafter(batch.starts.astype(np.float32), np.float32(-np.inf))
    with pytest.warns(InputWarning, match="noise"):
        assert sb.verify(batch.array, noisy).tolist() == batch.values
        assert sb.verify(batch.array[0], noisy[0].tolist()) == batch.values[0]
    with pytest.raises(sb.InvalidSchedule, match=r"(?s)6 of 6 .* not a whole time"):
        sb.verify(batch.array, batch.starts + 0.001)


@pytest.mark.parametrize("shift", [2**41 - 50, 2**42, 2**62, 2**63])
def test_huge_starts_are_exact(shift):
    batch = drawn(3)
    starts = batch.starts.astype(np.uint64) + np.uint64(shift)
    assert [int(value) - shift for value in sb.verify(batch.array, starts)] == batch.values
    starts[1] = shift
    assert list(check_batch(sb.load_all(batch.array), starts).faults) == [1]


def test_constraints_are_checked_in_a_batch():
    batch = drawn(3)
    shops = sb.load_all(batch.array, no_wait=True)
    assert list(check_batch(shops, batch.starts).faults) == [0, 1, 2]


def test_another_layout_is_taken_only_for_a_whole_batch():
    batch = drawn(5, jobs=4, machines=4)
    with pytest.warns(InputWarning, match="a column per job"):
        assert sb.verify(batch.array, batch.starts.transpose(0, 2, 1)).tolist() == batch.values
    batch.starts[0] = batch.starts[0].T.copy()
    assert list(check_batch(sb.load_all(batch.array), batch.starts).faults) == [0]


def test_one_instance_takes_arrays():
    starts = [[0, 3], [0, 3, 7]]
    padded = np.array([[0, 3, np.nan], [0, 3, 7]])
    masked = np.ma.masked_equal([[0, 3, 99], [0, 3, 7]], 99)
    for given in (starts, padded, masked, Tensor(padded), [0, 3, 0, 3, 7], [0, 1, 0, 1, 1], {"starts": starts}):
        assert sb.verify(SHOP, given) == 8
    assert sb.verify(SHOP, [padded, padded + 1]).tolist() == [8, 9]
    assert sb.verify(SHOP, np.array([padded, [[0, 1, -1], [1, 0, 1]]])) == 8
    assert sb.verify(FLEXIBLE, [[0, 5], [0]], machines=[[10, 9], [9]]) == 7
    assert sb.verify(FLEXIBLE, ([1, 0, 0], [9, 10, 9])) == 7
    with pytest.raises(sb.InputError, match="needs a machine for each operation"):
        sb.verify(FLEXIBLE, [[0, 5], [0]])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("jobs", [3, 4])
def test_infeasible_starts_are_reported_as_starts(jobs):
    batch = drawn(1, jobs)
    for starts in (batch.starts[0] * 0, batch.starts[0] // 2):
        with pytest.raises(sb.InvalidSchedule, match="starts at"):
            sb.verify(batch.array[0], starts)
        with pytest.raises(sb.InvalidSchedule, match="starts at"):
            sb.verify(batch.array, starts[None])


def test_numbers_that_have_two_values_are_refused():
    crossed = sb.Shop([sb.Job([{"M0": 1}, {"M1": 1}]), sb.Job([{"M1": 1}, {"M0": 1}])])
    with pytest.raises(sb.InputError, match="both as starts and as the machines' sequences"):
        sb.verify(crossed, [[0, 1], [0, 1]])
    apart = sb.Shop([sb.Job([{"M0": 1}]), sb.Job([{"M1": 1}])])
    with pytest.raises(sb.InputError, match="both as starts and as an order"):
        sb.verify(apart, [0, 1])
    assert sb.verify(sb.load_all([apart]), {"orders": [[0, 1]]}).tolist() == [1]
    together = sb.Shop([sb.Job([{"M0": 2}]), sb.Job([{"M0": 3}])])
    assert sb.verify([together, apart], [[0, 1], [0, 1]]).tolist() == [5, 1]  # the first can only be an order


def test_a_solved_instance_is_its_own_schedule(tmp_path):
    path = tmp_path / "solved.jsp"
    path.write_text("3 2\n0 3 1 2\n1 4 0 1\n0 2 1 5\n11\n0 4 3\n2 1 5\n")
    assert sb.verify(path, path) == 11


def test_an_array_is_a_warm_start():
    for start in ([[0, 3], [5, 7, 11]], Tensor([[0, 3, -1], [5, 7, 11]]), np.array([0, 0, 1, 1, 1])):
        assert sb.solve(SHOP, "search", warm_start=start, iterations=1, workers=1).warm_start.value == 12
    with pytest.raises(sb.InputError, match="the warm start is an infeasible schedule"):
        sb.solve(SHOP, "search", warm_start=[[0, 3], [4, 7, 11]])


def test_the_command_sums_up_a_set(cli, tmp_path):
    batch = drawn(5)
    shops = saved(tmp_path, "shops.npy", array=batch.array)
    code, out, _ = cli("verify", shops, saved(tmp_path, "good.npy", orders=batch.orders), "-o", tmp_path / "v.npy")
    assert code == 0 and "5 of 5" in out and f"mean {np.mean(batch.values):.2f}" in out
    assert np.load(tmp_path / "v.npy").tolist() == batch.values

    batch.starts[2] = 0
    bad = saved(tmp_path, "bad.npy", starts=batch.starts)
    code, out, _ = cli("verify", shops, bad, "-o", tmp_path / "v.csv", "--json", tmp_path / "v.json")
    assert code == 1 and "4 of 5" in out and "shops-3 (position 2): " in out
    assert (tmp_path / "v.csv").read_text().splitlines()[2:4] == [
        f"1,shops-2,True,{batch.values[1]}",
        "2,shops-3,False,",
    ]
    records = json.loads((tmp_path / "v.json").read_text())["instances"]
    assert [bool(record["violations"]) for record in records] == [False, False, True, False, False]

    assert cli("verify", shops, bad, "-o", bad)[0] == 2
    assert cli("verify", shops, saved(tmp_path, "few.npy", starts=batch.starts[:4]))[0] == 2
    assert cli("verify", shops, saved(tmp_path, "one.npy", starts=batch.starts[1]), "--index", 2)[0] == 0


def test_claimed_values_are_read_and_must_agree(cli, tmp_path):
    batch = drawn(5)
    command = ["verify", saved(tmp_path, "shops.npy", a=batch.array), saved(tmp_path, "starts.npy", a=batch.starts)]
    code, _, errors = cli(*command, "-o", tmp_path / "true.csv")
    assert code == 0 and "Wrote" in errors
    assert cli(*command, "--values", tmp_path / "true.csv")[0] == 0
    batch.values[3] -= 1
    claimed = saved(tmp_path, "claimed.npy", a=batch.values)
    code, out, _ = cli(*command, "--values", claimed)
    assert code == 1 and f"shops-4 (position 3): claimed {batch.values[3]}," in out
    for read in (claimed, *command[1:]):
        assert cli(*command, "--values", claimed, "-o", read, "--replace")[0] == 2
    assert np.load(claimed).tolist() == batch.values


def test_solving_a_set_replaces_no_input(cli, tmp_path):
    batch = drawn(3)
    shops = saved(tmp_path, "shops.npz", data=batch.array)
    best = saved(tmp_path, "best.npz", values=batch.values)
    start = saved(tmp_path, "start.npz", starts=batch.starts)
    for read in (shops, best, start):
        code, _, errors = cli("solve", shops, "--reference", best, "--warm-start", start, "-o", read, "--replace")
        assert code == 2 and "overwrite an input" in errors


def test_operation_ids_are_an_order():
    batch = drawn(4)
    ids = batch.orders.argsort(axis=1, kind="stable").argsort(axis=1)
    assert sb.verify(batch.array, ids).tolist() == batch.values
    assert sb.verify(batch.array[0], ids[0]) == batch.values[0]
    with pytest.raises(sb.InputError, match="which precedes it"):
        sb.verify(batch.array, ids[:, ::-1])
    with pytest.raises(sb.InputError, match="operations from 1"):
        sb.verify(batch.array, ids + 1)


def test_ends_for_starts_get_a_hint():
    batch = drawn(4)
    ends = batch.starts + batch.array[:, 0]
    for shops, given in ((batch.array, ends), (batch.array[0], ends[0])):
        with pytest.raises(sb.InvalidSchedule, match="look like end times"):
            sb.verify(shops, given)


def test_transposed_starts_warn_once_at_the_callers_line():
    batch = drawn(5)
    with pytest.warns(InputWarning) as caught:
        assert sb.verify(batch.array, batch.starts.swapaxes(1, 2)).tolist() == batch.values
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize("shape", [(12, 8, 5), (12, 6, 6), (3, 10, 2)])
def test_transposed_shops_are_refused(shape):
    random = np.random.default_rng(0)
    times = random.integers(1, 100, shape).swapaxes(1, 2)
    machines = random.random(shape).argsort(-1).swapaxes(1, 2)
    for load, part in ((sb.load_all, slice(None)), (sb.load, 0)):
        pair = (times[part], machines[part])
        keyed = {"times": pair[0], "machines": pair[1]}
        for source in (pair, pair[::-1], np.stack(pair, axis=-3), np.stack(pair[::-1], axis=-1), keyed):
            with pytest.raises(sb.InputError, match="look transposed"):
                load(source)
        assert load(pair, format="times-machines") and load(keyed, format="times-machines")
    assert len(sb.load_all((times, np.broadcast_to(np.arange(shape[1]), times.shape)))) == shape[0]


@pytest.mark.parametrize("mark", [-1, np.inf])
def test_other_marks_for_cannot_run_are_named(mark):
    random = np.random.default_rng(0)
    times = np.where(random.random((6, 4, 3, 5)) < 0.4, mark, random.integers(1, 100, (6, 4, 3, 5)))
    for load, source in ((sb.load_all, times), (sb.load_all, times[:2]), (sb.load, times[0])):
        with pytest.raises(sb.InputError, match=f"the time is {mark}; .*write 0"):
            load(source)


def test_endless_decimals_are_told_of_the_time_scale():
    batch = drawn(3)
    for load, part in ((sb.load_all, slice(None)), (sb.load, 0)):
        with pytest.raises(sb.InputError, match="time_scale=100"):
            load((batch.array[part, 0] / 7, batch.routes[part]))


def test_results_are_a_reference_by_their_names(tmp_path):
    folder = tmp_path / "shops"
    folder.mkdir()
    for number, array in zip((2, 10), drawn(2).array, strict=True):
        sb.save(sb.load(array), folder / f"{number}.txt", "standard")
    results = sb.solve_all(sorted(folder.iterdir()), "spt", jobs=1)
    results.save(tmp_path / "labels.npz")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for reference in (results, tmp_path / "labels.npz"):
            assert sb.load_all(folder, reference=reference).reference.tolist() == results.values.tolist()[::-1]
    with pytest.warns(InputWarning, match="order of their numbers") as caught:
        sb.load_all(folder, reference=results.values)
    assert caught[0].filename == __file__
