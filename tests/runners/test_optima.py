import pytest

import shopbound as sb
from shopbound.data import catalogue

PUBLISHED = {"ft06": 55, "ft10": 930, "orb07": 397, "mk01": 40}
LAWRENCE = (666, 655, 597, 590, 593, 926, 890, 863, 951, 958, 1222, 1039, 1150, 1292, 1207, 945, 784, 848, 842, 902)
PUBLISHED |= {f"la{number:02}": value for number, value in enumerate(LAWRENCE, 1)}


@pytest.mark.parametrize("row", catalogue.example_optima(), ids=lambda row: "-".join(list(row.values())[:3]))
def test_auto_proves_the_examples(row, request):
    if row["instance"] not in catalogue.examples():
        request.getfixturevalue("public")
    instance = sb.load(row["instance"], height=int(row["height"]) if row["height"] else None)
    result = sb.solve(instance, objective=row["objective"], time_limit=120)
    assert result.value == result.bound == int(row["optimum"])


@pytest.mark.slow_except("ft06", "la01", "mk01")
@pytest.mark.parametrize("name", PUBLISHED)
def test_auto_proves_the_classics(public, name):
    result = sb.solve(name, time_limit=120)
    assert result.value == result.bound == PUBLISHED[name]


@pytest.mark.slow_except("sch10-*")
@pytest.mark.parametrize(("name", "optimum"), [("wt40-16", 72317), ("wt50-41", 71111), ("sch10-1-h0.2", 1936)])
def test_auto_proves_published_single_machine_optima(public, name, optimum):
    result = sb.solve(name, time_limit=120)
    assert result.value == result.bound == optimum
