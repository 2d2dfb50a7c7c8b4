"""Sets from folders, globs, lists and files of several instances, their references, and ``compare``'s arguments."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import shopbound as sb
from shopbound.data.sets import members
from shopbound.data.sets.instance_set import PUBLISHED
from shopbound.data.sets.loading import holds_many
from shopbound.data.writers import instance_bytes
from shopbound.errors import InputWarning
from shopbound.runners.experiments.stated_sets import read_sets

pytestmark = pytest.mark.filterwarnings("error::shopbound.errors.InputWarning")

SHOPS = [replace(sb.generate("taillard", jobs=4, machines=3, seed=seed), name="") for seed in range(3)]
NAMES = ["s1", "s2", "s10"]
VALUES = [310, 120, 230]


def folder_of(suffix="txt", format="standard", name="mine"):
    Path(name).mkdir(parents=True)
    for stem, shop in zip(NAMES, SHOPS, strict=True):
        Path(name, f"{stem}.{suffix}").write_bytes(instance_bytes(shop, format))
    return Path(name)


def batch():
    return np.stack(list(sb.load_all(SHOPS).to_arrays().values()), axis=1)


@pytest.mark.parametrize(("suffix", "format"), [("txt", "standard"), ("csv", "csv"), ("json", "json")])
def test_a_folder_is_a_set_without_its_stray_files(suffix, format):
    folder = folder_of(suffix, format)
    (folder / "README.txt").write_text("1 1\n0 5\n")
    (folder / ".hidden").write_text("x")
    for source in (folder, f"mine/*.{suffix}"):
        shops = sb.load_all(source)
        assert (shops.name, shops.names, list(shops)) == ("mine", NAMES, SHOPS)
    (folder / "results.csv").write_text("instance,makespan\ns10,230\ns2,120\ns1,310\n")
    assert holds_many(folder)
    with pytest.warns(InputWarning, match="left out of the set: results.csv"):
        shops = sb.load_all(folder, reference=folder / "results.csv")
    assert (shops.names, shops.reference.tolist()) == (NAMES, VALUES)


def test_a_damaged_file_is_not_left_out():
    (folder_of() / "s2.txt").write_text("4 3\n0 1 1 2 2 3\n")
    with pytest.raises(sb.InputError, match=r"s2.txt.*instance s2 \(position 1\)"):
        sb.load_all("mine")


def test_results_that_read_as_an_instance_do_not_become_one():
    (folder_of() / "optima.txt").write_text("job,time,due\ns1,4,310\ns2,3,120\ns10,9,230\n")
    assert sb.load("mine/optima.txt").kind == "single-machine"
    with pytest.warns(InputWarning, match="left out of the set: optima.txt"):
        assert sb.load_all("mine").names == NAMES


def test_a_plants_folder_is_one_instance():
    Path("plant").mkdir()
    Path("plant/operations.csv").write_text("job,machine,duration\na,saw,3\nb,saw,4\n")
    Path("plant/jobs.csv").write_text("job,due\na,5\nb,6\n")
    sb.save(SHOPS[0], "plant/other.json")
    assert not holds_many("plant")
    assert list(sb.load_all("plant")) == [sb.load("plant")]


def test_a_reference_by_position_is_not_matched_in_silence_to_files_with_two_orders():
    folder = folder_of()
    with pytest.warns(InputWarning, match="with s2.txt before s10.txt"):
        sb.load_all(folder, reference=VALUES)
    assert sb.load_all(sorted(folder.iterdir()), reference=VALUES).names == ["s1", "s10", "s2"]


def test_a_file_of_several_instances():
    texts = [instance_bytes(shop, "standard").decode() for shop in SHOPS]
    Path("plain.txt").write_text("".join(texts))
    Path("named.txt").write_text("".join(f"instance {name}\n{text}" for name, text in zip(NAMES, texts, strict=True)))
    documents = [json.loads(instance_bytes(shop, "json")) for shop in SHOPS]
    Path("list.json").write_text(json.dumps(documents))
    Path("keys.json").write_text(json.dumps(dict(zip(NAMES, documents, strict=True))))
    np.savez("keys.npz", **dict(zip(NAMES, batch(), strict=True)))
    for path in map(Path, ["plain.txt", "named.txt", "list.json", "keys.json", "keys.npz"]):
        shops = sb.load_all(path)
        assert holds_many(path) and not holds_many(path, index=2)
        assert (shops.name, list(shops)) == (path.stem, SHOPS)
        assert shops.names == (NAMES if path.stem in ("named", "keys") else [f"{path.stem}-{k}" for k in (1, 2, 3)])
    Path("one.txt").write_text(texts[0])
    assert not holds_many("one.txt") and sb.load_all("one.txt").names == ["one"]


def test_a_list_takes_whatever_load_takes_and_its_names_differ(monkeypatch):
    items = ["ta01", SHOPS[0], "ta01", batch()[1], sb.load_all(batch(), reference=VALUES)[1:]]
    shops = sb.load_all(items)
    assert shops.names == ["ta01", "instance-2", "ta01-3", "instance-4", "4x3-2", "4x3-3"]
    assert np.array_equal(shops.reference, [np.nan] * 4 + VALUES[1:], equal_nan=True)
    monkeypatch.setattr(members, "_MOST_UNPACKED", 2)
    packed = sb.load_all(iter(SHOPS), name="x")
    assert list(packed) == SHOPS and [shop.name for shop in packed] == packed.names == ["x-1", "x-2", "x-3"]


def written(text):
    Path("reference.txt").write_text(text)
    return "reference.txt"


def three(reference):
    return sb.load_all(dict(zip(NAMES, SHOPS, strict=True)), reference=reference)


def test_a_reference_in_any_form():
    seconds = [0.5, 1800.25, 3]
    np.save("pairs.npy", np.transpose([VALUES, seconds]))
    pd.Series(VALUES).to_csv("series.csv")
    np.savetxt("saved.txt", np.transpose([VALUES, seconds]), header="makespan seconds")
    by_name = dict(zip(NAMES[::-1], VALUES[::-1], strict=True))
    frame = pd.DataFrame({"time": seconds, "makespan": VALUES})
    for reference in [
        *(VALUES, iter(VALUES), np.array(VALUES)[:, None], pd.Series(VALUES), frame, "pairs.npy", "series.csv"),
        *("saved.txt", by_name, by_name | {"other": 1}, pd.Series(by_name), pd.Series(by_name).to_frame()),
    ]:
        assert three(reference).reference.tolist() == VALUES
    for text in [
        *("310\n120\n230\n", "310 120 230", "makespan\n310\n120\n230", "[310, 120, 230]", json.dumps(by_name)),
        *("s10.txt;230\ns1.txt;310\ns2.txt;120,0", "name,lb,ub\ns2,1,120\ns1,1,310\ns10,1,230", "1 310\n2 120\n3 230"),
    ]:
        assert three(written(text)).reference.tolist() == VALUES, text
    for reference in ([310, None, 230], {"s1": 310, "s10": 230}, written("s1,310\ns2,\ns10,230")):
        assert np.array_equal(three(reference).reference, [310, np.nan, 230], equal_nan=True)


@pytest.mark.parametrize(
    ("reference", "cause"),
    [
        ([1, 2], "has 2 values, but the set has 3 instances"),
        (np.array([5, np.nan, 3]), r"s2 \(position 1\): the reference is NaN"),
        ([5, 6, np.inf], r"s10 \(position 2\): the reference is not finite"),
        ([5, -1, 7], r"s2 \(position 1\): the reference is negative"),
        ([5, "x", 7], r"s2 \(position 1\): the reference is 'x'"),
        (np.ones((3, 3)), r"shape \(3, 3\)"),
        ([[0.5, 310], [2.5, 120], [1, 230]], "the first must hold the values"),
        ({"s1": 1, "s2": 2, "s3": 3}, r"s10 \(position 2\).*'s3', which is not in the set"),
        (pd.Series(VALUES).sort_values(), "out of order"),
        (lambda: written(",makespan\n1,120\n2,230\n0,310"), "out of order"),
        (lambda: written("name,ours,theirs\ns1,1,2\ns2,1,2\ns10,1,2"), "which column"),
        (lambda: written("s1,1\ns1,2\ns2,3"), "2 values for 's1'"),
    ],
)
def test_a_bad_reference(reference, cause):
    with pytest.raises(sb.InputError, match=cause):
        three(reference() if callable(reference) else reference)


def test_a_reference_file_is_never_overwritten():
    three(written("310\n120\n230\n"))
    with pytest.raises(sb.InputError, match="overwrite an input"):
        sb.save(SHOPS[0], "reference.txt")


def test_options_drop_a_published_reference_that_no_longer_holds():
    published = replace(three(VALUES), reference_source=PUBLISHED)
    assert sb.load_all(published, due_factor=1.5, objective="makespan").reference.tolist() == VALUES
    for options in ({"objective": "total-completion"}, {"no_wait": True}, {"height": 2}):
        changed = sb.load_all(published, **options)
        assert changed.reference is None and list(changed) == [sb.load(shop, **options) for shop in SHOPS]
    assert sb.load_all(published, reference=[4, 5, 6]).reference_source == "user"
    with pytest.warns(InputWarning, match="changed by blocking"):
        sb.load_all(three(VALUES), blocking=True)


def sets_in(stated, folder=""):
    return [(found.name, list(found.names)) for found in read_sets(stated, {}, Path(folder))]


def test_what_compare_takes_as_sets():
    folder_of()
    folder_of(name="other/mine")
    times, machines = batch().swapaxes(0, 1)
    numbered = ["4x3-1", "4x3-2", "4x3-3"]
    for source in (batch(), (times, machines), {"times": times, "machines": machines}, sb.load_all(batch())):
        assert sets_in(source) == sets_in([source]) == [("4x3", numbered)]
    assert sets_in({"a": batch()[:1], "b": "mine/*", "c": ["ta01"]}) == [("a", ["a-1"]), ("b", NAMES), ("c", ["ta01"])]
    assert sets_in(["ta01", "mine", "other/mine"]) == [("", ["ta01"]), ("mine", NAMES), ("other/mine", NAMES)]
    assert sets_in([batch()[:1], batch()[1:2]]) == [("4x3", ["4x3-1"]), ("4x3 (2)", ["4x3 (2)-1"])]
    assert sets_in({"recipe": "taillard", "jobs": 3, "machines": 3, "keep": 1})[0][0] == "taillard jobs=3 machines=3"
    Path("other/values.csv").write_text("s1,310\ns2,120\ns10,230\n")
    (found,) = read_sets([{"source": "mine", "name": "x", "reference": "values.csv"}], {}, Path("other"))
    assert (found.name, found.reference.tolist()) == ("x", VALUES)


def test_what_compare_only_lists():
    folder_of()
    assert sets_in(["mine/*", "mine/s1.txt"]) == [("", NAMES)]
    assert sets_in(list(batch()[:2])) == sets_in(tuple(batch()[:2])) == [("", ["instance-1", "instance-2"])]
    np.save("batch.npy", batch())
    assert sets_in({"source": "batch.npy", "index": 2}) == [("", ["batch-2"])]


def test_inspect_describes_a_set(cli):
    np.save("batch.npy", batch())
    code, output, _ = cli("inspect", "batch.npy", "--reference", written("310\n120\n230\n"))
    assert code == 0 and output.startswith("batch: a set of 3 instances, your reference with mean 220.00")
    assert "1  batch-2: job shop, 4 jobs, 3 machines, 12 operations; reference 120" in output
    assert json.loads(cli("inspect", folder_of(), "--json")[1])["count"] == 3
    assert cli("inspect", "batch.npy", "--reference", "reference.txt", "--json", "reference.txt")[0] == 2
