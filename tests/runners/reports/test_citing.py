"""The paragraph of method says only what is true of the runs."""

from dataclasses import replace

import shopbound as sb
from support import TINY


def test_instances_without_names_are_counted():
    first, second = (sb.solve(sb.Shop([sb.Job([{"M": time}])]), "spt") for time in (1, 2))
    assert "They ran on 1 unnamed instance. " in sb.cite(first, first).text
    assert "They ran on tiny and 2 unnamed instances. " in sb.cite(first, second, sb.solve(TINY, "spt")).text


def test_the_checker_is_credited_only_with_schedules():
    checked = sb.solve(TINY, "spt")
    fractional = replace(checked, value=None, schedule=None, model_changed=True, model_value=6.5)
    assert sb.cite(checked).text.endswith("an independent checker confirmed every value.\n")
    assert sb.cite(fractional).text.endswith("compiling of code. 1 run ended without a schedule.\n")
    mixed = sb.cite(checked, fractional).text
    assert mixed.endswith("confirmed the value of every schedule. 1 run ended without a schedule.\n")


def test_the_solver_and_its_settings_are_stated():
    result = sb.solve(TINY, "fifo")
    settings = result.provenance["settings"] | {"solver": "cbc", "gap": 0.01, "solver_options": {"cuts": "off"}}
    text = sb.cite(replace(result, method="manne", provenance=result.provenance | {"settings": settings})).text
    assert "manne (on cbc, cuts=off, stopped at a gap of 1%)" in text
    assert "We made 1 run" in text and "It ran on tiny" in text


def test_a_users_formulation_is_not_credited_to_the_author_of_its_name():
    ours = sb.solve(TINY, "wagner", warm_start="spt", workers=1)
    settings = ours.provenance["settings"] | {"parameters": {}}
    users = replace(ours, provenance=ours.provenance | {"settings": settings})
    assert "[wagner1959, hart2011, huangfu2018]" in sb.cite(ours).text
    assert "[hart2011, huangfu2018]" in sb.cite(users).text


def test_a_variant_is_credited_to_the_formulation_that_it_changed():
    def late_start(shop, model):
        model.start["J1", 1].setlb(3)

    variant = sb.Variant("liao", late_start, name="manne")
    bibtex = sb.cite(sb.solve(TINY, variant, warm_start="spt", workers=1)).bibtex
    assert "liao1992" in bibtex
    assert "manne1960" not in bibtex


def with_provenance(result, **entries):
    return replace(result, provenance=result.provenance | entries)


def test_a_certificate_is_credited_only_with_the_bound_that_it_proves():
    plain = replace(sb.solve(TINY, "spt"), bound=5)
    whole = replace(plain, certified_bound=5)
    weaker = replace(plain, certified_bound=4)
    assert "certificate" not in sb.cite(plain).text
    assert "The run wrote a certificate of the bound." in sb.cite(whole).text
    assert "certificate proves 4, and the bound 5 has none." in sb.cite(weaker).text
    both = "2 runs wrote a certificate of the bound. 1 run wrote a certificate only of a weaker bound."
    assert both in sb.cite(plain, whole, whole, weaker).text


def test_the_time_of_a_stores_earlier_runs_is_counted_once():
    result = replace(sb.solve(TINY, "spt"), method="auto")
    first = with_provenance(result, store={"runs": 1, "seconds": 10, "core_seconds": 20})
    third = with_provenance(result, store={"runs": 3, "seconds": 1900, "core_seconds": 5400})
    other = with_provenance(first, instance_hash="another")
    assert "store" not in sb.cite(first).text
    assert "store" not in sb.cite(replace(third, method="spt")).text  # which does not start from one
    assert "records 3 runs on this instance, of 1,900 s in all (1.5 h of core time)." in sb.cite(third, first).text
    text = sb.cite(first, third, other).text
    assert "1 run continued earlier work" in text and "4 runs on these 2 instances, of 1,910 s in all" in text


def test_a_cluster_is_named_with_its_workers_and_their_time():
    result = with_provenance(sb.solve(TINY, "spt", workers=1), cluster={"workers": 32, "core_seconds": 900})
    text = sb.cite(result, result).text
    assert "on up to 32 cores of a cluster, with the seed 0" in text
    with_local = with_provenance(result, cluster={"workers": 32, "core_seconds": 900, "local_workers": 2})
    assert "on up to 32 cores of a cluster and 2 local cores, with" in sb.cite(with_local).text
    assert "Every run used a Dask cluster, whose workers spent 1,800 s of core time." in text
