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
