"""One instance of a named set, by its name or by its file."""

import pytest

import shopbound as sb
from named_support import tiny_sets, write_repository
from shopbound.data.catalogue import best_known
from shopbound.data.sets.named import named_set


@pytest.fixture(autouse=True)
def server(monkeypatch, tmp_path):
    with tiny_sets(monkeypatch, tmp_path) as serving:
        yield serving


@pytest.mark.parametrize("name, published", [("flex", 8), ("batch", 9)])
def test_an_instance_is_numbered_from_one_and_has_its_published_value(server, name, published):
    shop = sb.load(f"{name}-2")
    assert shop.name == f"{name}-2" and best_known(shop) == (None, published)
    assert "data/shop0.fjs" not in server.asked
    assert shop == named_set(name)[1]


def test_its_file_has_that_value_too_unless_it_is_read_otherwise(tmp_path):
    write_repository(tmp_path)
    assert best_known(sb.load("data/shop2.fjs")) == (None, 7)
    assert best_known(sb.load("data/batch.npy", index=2)) == (None, 9)
    assert best_known(sb.load("data/shop2.fjs", time_scale=2)) is None
    assert best_known(sb.load("data/batch.npy", index=2, no_wait=True)) is None


@pytest.mark.parametrize("name, cause", [("flex-0", "from 1 to 3"), ("flex-4", "from 1 to 3"), ("flex", "load_all")])
def test_a_name_that_is_no_instance_is_explained(name, cause):
    with pytest.raises(sb.InputError, match=cause):
        sb.load(name)


def test_one_instance_can_be_fetched(cli):
    code, output, _ = cli("fetch", "flex-3")
    assert code == 0 and output.strip().endswith("shop2.fjs")
