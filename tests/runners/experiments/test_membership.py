"""The sets in a store: parts merge, and different sets of one name stay apart."""

import pytest

import shopbound as sb
from shopbound.runners.experiments.membership import Member
from shopbound.runners.experiments.store import Store


def members(hashes, first=0, reference=None, source="user"):
    details = () if reference is None else (reference, source)
    return [Member("s", position, f"s-{position}", letter, *details) for position, letter in enumerate(hashes, first)]


def comparison():
    store = Store("runs.db")
    store.begin_comparison(["s"])
    return store


def store_in_batches(*batches):
    store = comparison()
    for batch in batches:
        store.add([], [], batch)
    return store


def stored():
    store = Store("runs.db", writable=False)
    return {name: store.members(name) for name in store.set_names()}


def renamed(some, number=1):
    return [member._replace(set_name=f"s (earlier {number})") for member in some]


def test_parts_merge_in_any_order_and_each_comparison_shows_its_own():
    first = comparison()
    second = comparison()
    first.add([], [], members("d", 3))
    second.add([], [], members("ab"))
    first.add([], [], members("bc", 1))
    assert stored() == {"s": members("abcd")}
    assert (first.members("s"), second.members("s")) == (members("bcd", 1), members("ab"))


def test_a_difference_that_shows_late_leaves_the_earlier_set_as_it_was():
    store_in_batches(members("abc"))
    store_in_batches(members("ab", reference=5.0), members("d", 3, reference=5.0), members("x", 2, reference=5.0))
    assert stored() == {"s (earlier 1)": renamed(members("abc")), "s": members("abxd", reference=5.0)}
    store_in_batches(members("a"), members("bc", 1))
    assert stored() == {"s": members("abc"), "s (earlier 1)": renamed(members("abxd", reference=5.0))}


def test_a_reference_is_added_and_kept_but_never_replaced():
    store_in_batches(members("ab"))
    store_in_batches(members("ab", reference=5.0))
    store_in_batches(members("ab"))
    assert stored() == {"s": members("ab", reference=5.0)}
    store_in_batches(members("ab", reference=6.0))
    assert stored() == {"s (earlier 1)": renamed(members("ab", reference=5.0)), "s": members("ab", reference=6.0)}
    store_in_batches(members("c", 2, reference=6.0, source="published"))
    assert len(stored()) == 3


@pytest.mark.slow
def test_slices_keep_their_positions_and_an_instance_in_two_sets_is_run_once():
    whole = sb.load_all(sb.generate("l2s", jobs=3, machines=2, count=90), name="whole", reference=range(100, 190))
    options = {"methods": ["spt"], "store": "runs.db", "jobs": 1}
    assert len(sb.compare(whole[40:], **options)) == 50
    made = []
    runs = sb.compare({"whole": whole[:45], "few": whole[:3]}, on_run=lambda *report: made.append(report), **options)
    assert (runs.reused, len(made) - 1, len(runs)) == (5, 40, 48)
    store = Store("runs.db", writable=False)
    assert store.set_sizes() == {"whole": 90, "few": 3} and store.value_of("SELECT count(*) FROM runs") == 90
    for member, shop, reference in zip(store.members("whole"), whole, range(100, 190), strict=True):
        assert (store.instance(member.instance_hash, member.instance), member.reference) == (shop, reference)
