"""Named sets: how they are obtained and recognised, and the figures that come with them."""

import pickle
import shutil
import threading

import numpy as np
import pytest

import shopbound as sb
from named_support import BATCH, FLEXIBLE, tiny_sets, write_repository
from shopbound.data.catalogue import best_known
from shopbound.data.records import record_of
from shopbound.data.sets.named import named_set, set_names
from shopbound.data.sets.named_files import public_sets, published_reference
from shopbound.errors import InputWarning
from shopbound.instance import fingerprint


@pytest.fixture
def server(monkeypatch, tmp_path):
    with tiny_sets(monkeypatch, tmp_path) as serving:
        yield serving


def test_a_set_of_files_has_its_order_and_its_published_figures(server):
    shops = named_set("flex")
    assert [shop.name for shop in shops] == list(shops.names) == ["flex-1", "flex-2", "flex-3"]
    assert [shop.jobs[0].operations[0]["M1"] for shop in shops] == [3, 4, 5]
    assert shops.reference.tolist() == [5, 8, 7] and shops.reference_source == "published"
    assert shops.published_seconds.tolist() == [0.5, 1.5, 2.5]
    assert best_known(shops[1]) == (None, 8)


def test_a_set_in_one_array_likewise(server):
    shops = named_set("batch")
    assert list(shops) == [sb.load(matrices) for matrices in BATCH]
    assert shops.reference.tolist() == [6, 9] and shops.published_seconds.tolist() == [0.25, 60]


def test_the_files_are_downloaded_side_by_side_and_only_once(server, cli):
    assert "by download" in cli("list", "sets", "flex")[1]
    server.barrier = threading.Barrier(4)  # no answer is sent until all four have been asked for
    code, output, _ = cli("fetch", "fl?x")
    assert code == 0 and output.startswith("flex: ")
    assert len(named_set("flex")) == 3 and len(server.asked) == 4
    assert "on disk" in cli("list", "sets", "flex")[1]


def test_after_a_failed_download_only_the_rest_is_fetched(server):
    last = server.contents.pop("results/flex.npy")
    with pytest.raises(sb.InputError, match=r"answered 404.*results/flex.npy.*github.com/wrqccc/FJSP-DRL"):
        named_set("flex")
    server.contents["results/flex.npy"] = last
    assert len(named_set("flex")) == 3 and len(server.asked) == 5


def test_a_users_copy_serves_unless_a_file_is_changed(server, monkeypatch, tmp_path):
    write_repository(tmp_path / "own/learning/FJSP-DRL")
    monkeypatch.setenv("SHOPBOUND_DATA", str(tmp_path / "own"))
    assert len(named_set("flex")) == 3 and not server.asked
    (tmp_path / "own/learning/FJSP-DRL/data/shop1.fjs").write_bytes(FLEXIBLE[2])
    with pytest.raises(sb.InputError, match=r"shop1.fjs: this is not the published file of flex"):
        named_set("flex")


def test_a_slice_travels_with_its_own_data_and_needs_no_files(server, tmp_path):
    content = pickle.dumps(named_set("flex")[1:2])
    shutil.rmtree(tmp_path / "cache")
    arrived = pickle.loads(content)
    assert FLEXIBLE[0] not in content and arrived[0].name == "flex-2"
    assert arrived.reference.tolist() == [8] and arrived.published_seconds.tolist() == [1.5]


def test_files_are_recognised_by_their_content_in_any_order(server, tmp_path):
    write_repository(tmp_path / "clone")
    folder = tmp_path / "clone/data"
    (folder / "shop2.fjs").rename(folder / "renamed.txt")
    (folder / "shop1.fjs").write_bytes(FLEXIBLE[1].replace(b"9", b"8"))
    reference = published_reference([folder / "renamed.txt", folder / "shop1.fjs", folder / "shop0.fjs"])
    np.testing.assert_array_equal(reference, [7, np.nan, 5])
    assert published_reference([folder / "batch.npy"]).tolist() == [6, 9]
    assert published_reference([folder / "shop1.fjs"]) is None and not server.asked


def test_a_path_downloads_nothing_but_says_how_to_get_the_values(server, cli, tmp_path):
    (tmp_path / "alone.fjs").write_bytes(FLEXIBLE[1])
    with pytest.warns(InputWarning, match="shopbound fetch flex"):
        assert published_reference([tmp_path / "alone.fjs"]) is None
    assert not server.asked
    assert cli("fetch", "flex")[0] == 0
    assert published_reference([tmp_path / "alone.fjs"]).tolist() == [8]


def test_our_records_stand_beside_the_published_figures(server, cli, tmp_path):
    shops = named_set("batch")
    assert repr(shops) == "NamedSet('batch', 2 instances, published 7.50)" and np.isnan(shops.our_values).all()
    first, second = map(fingerprint, shops)
    (tmp_path / "records/batch.csv").write_text(
        f"instance,fingerprint,value,bound,bound_source\nbatch-2,{second[:16]},8,7,loads\nbatch-1,{first[:16]},6,6,x\n"
    )
    shops = named_set("batch")
    assert shops.our_values.tolist() == [6, 8] and shops[1:].our_bounds.tolist() == [7]
    assert repr(shops) == "NamedSet('batch', 2 instances, published 7.50, our value 7.00, our bound 6.50)"
    assert cli("list", "sets", "batch")[1].splitlines()[-1].split()[:6] == ["batch", "2", "7.50", "7.00", "6.50", "50%"]
    assert record_of(second)[2:] == (8, 7, "loads") and record_of(fingerprint(sb.load("ta01"))) is None


def test_the_figures_go_only_with_the_published_problem(server):
    assert sb.load_all("batch", objective="makespan")[1:].published_values.tolist() == [9]
    assert np.isnan(sb.load_all("batch", no_wait=True).published_values).all()


def test_an_unknown_name_gets_the_nearest():
    with pytest.raises(sb.InputError, match="did you mean 'sd2-20x10'"):
        named_set("SD2-20x10")


def test_the_catalogue_has_every_file_of_eighteen_sets():
    assert len(set_names()) == 18
    for public in public_sets().values():
        expected = (1, 2) if public.is_one_array else (100, 1)
        assert (len(public.instance_files), len(public.result_files)) == expected


def test_each_public_set_has_its_size_and_its_listed_mean(public):
    for name, listed in public_sets().items():
        shops = named_set(name)
        assert len(shops) == 100 and shops.reference.mean() == pytest.approx(listed.published_mean)
        assert name.endswith(f"-{len(shops[99].jobs)}x{len(shops[99].machines)}")
