"""Which works a run rests on, by their keys in ``references.bib``.

In the tables here, several keys stand in one text with spaces between them.
"""

import re
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from shopbound.constraints import shapes
from shopbound.data import catalogue
from shopbound.result import Result
from shopbound.runners import methods
from shopbound.runners.method import Method

_TABU = "nowicki1996 zhang2007 peng2015"
_GREEDY = "nawaz1983 ruiz2007"
_REROUTING = "mcmurchie1995"
_PROVER = "carlier1994 nuijten1994 vilim2004 vilim2015 heinz2025"
# By the name of the method.
_BY_NAME = {
    "prover": _PROVER,
    "cpsat": "cpsat",
    "manne": "manne1960",
    "liao": "liao1992",
    "wagner": "wagner1959",
    "wilson": "wilson1989",
    "ozguven": "ozguven2010",
    "birgin": "birgin2014",
    "neh": "nawaz1983 taillard1990",
    "iterated-greedy": "ruiz2007",
    "atc": "vepsalainen1987",
    "lagrangian": "tanaka2013",
    "gomes": "gomes2007",
}
# By the method's ``citation``, for the other methods.
_BY_CITATION = {
    methods.MELO: "melo2012",
    methods.WANG: "wang2023",
    methods.ZHANG: "zhang2020",
    methods.STANKOVIC: "stankovic2020",
    methods.WINDOWS: "rosa2009",
    methods.TIME_INDEXED: "bowman1959 kondili1988",
    methods.ANNEALING: "annealing2014",
    methods.PORTUGAL: "portugal1999 unicamp",
}
# The search for the kinds of instance that have no shapes.
_BY_KIND = {
    "single-machine": "ibaraki2008 kramer2019",
    "cyclic": "hanen1994 kampmeyer",
}
# The search for a shop, by its shape.
_BY_SHAPE = {
    **dict.fromkeys([shapes.FLEXIBLE, shapes.LARGE_FLEXIBLE, shapes.HYBRID_FLOW], f"{_TABU} mastrolilli2000"),
    **dict.fromkeys([shapes.PROJECT, shapes.CREWS], "valls2008"),
    shapes.JOB_SHOP: _TABU,
    shapes.FLOW: f"{_GREEDY} {_TABU}",
    shapes.PERMUTATION_FLOW: f"{_GREEDY} libralesso2022",
    shapes.NO_WAIT: "burgy2013",
    shapes.BLOCKING: "groflin2009",
}
# Which of those works belong to one engine, by its name.
_BY_ENGINE = {
    "tabu": f"{_TABU} mastrolilli2000 kampmeyer",
    "rerouting": _REROUTING,
    "neh": "nawaz1983",
    "iterated-greedy": "ruiz2007 libralesso2022",
    "genetic": "valls2008",
    "reinsertion": "burgy2013 groflin2009",
    "annealing": _BY_KIND["single-machine"],
    "lagrangian": _BY_NAME["lagrangian"],
}
# By the result's ``bound_source``.
_BY_BOUND = {
    "the prover": _PROVER,
    "branching on prices": "carlier1994 nuijten1994 vilim2004",
    "branch and bound": "gmys2020",
    "sets of activities": "brucker2000",
    "agreement of jobs and machines": "tanaka2015",
}
# The first pattern that fits a public instance's name.
_SETS = {
    r".*[-_][ersv]data.*": "hurink1994",
    r"ta\d.*|tfs\d+": "taillard1993",
    r"tai_.*|dct-.*": "dacol2022",
    r"ft\d+": "fisher1963",
    r"la\d+": "lawrence1984",
    r"abz\d+": "adams1988",
    r"orb\d+": "applegate1991",
    r"swv\d+": "storer1992",
    r"yn\d+": "yamada1992",
    r"dmu\d+": "demirkol1998",
    r"mk\d+": "brandimarte1993",
    r"dpp.*": "dauzere1997",
    r"mt10.*|set[bi].*": "chambers1996",
    r"kacem.*": "kacem2002",
    r"fattahi.*": "fattahi2007",
    r"behnke.*": "behnke2012",
    r"(da|y)fjs.*": "birgin2014",
    r"gp.*": "gueret1999",
    r"j\d.*": "brucker1997",
    r"t2-.*": "brucker1996",
    r"wt_sds.*": "cicirello2003",
    r"wt\d.*": "beasley1990",
    r"sch\d.*": "biskup2001 beasley1990",
    r"rcpsp-.*": "kolisch1997",
    r"sd1-.*": "song2023 wang2023",
    r"sd2-.*": "wang2023",
    r"l2s-.*": "zhang2024",
}
# By the source that the catalogue takes an instance from.
_COLLECTIONS = {"scheduleopt": "scheduleopt", "families": "naderi2023"}
_OF_A_LEARNING_SET = re.compile(r"(sd[12]|l2s)-\d+x\d+-")  # how the name of a public or a generated member begins
_MIP_STATISTICS = {"variables", "build_seconds", "solver_version"}  # that no other method has
_KIND_OF_OBJECTIVE = {"period": "cyclic", "earliness-tardiness": "single-machine"}  # any other is a shop's


@cache
def entries() -> dict[str, str]:
    """The text of each BibTeX entry, by its key."""
    text = Path(__file__).with_name("references.bib").read_text(encoding="utf-8")
    return {found[1]: found[0] for found in re.finditer(r"^@\w+\{(\w+),.*?^\}\n", text, re.MULTILINE | re.DOTALL)}


def built_in(name: str, objective: str) -> Method | None:
    """The built-in method of that name for the kind of instance that has that objective."""
    kind = _KIND_OF_OBJECTIVE.get(objective, "shop")
    return next((method for method in methods.BUILT_IN if method.name == name and method.kind == kind), None)


def are_of_a_model(statistics: Iterable[str]) -> bool:
    """Whether a run with these statistics has built or solved a MIP."""
    return not _MIP_STATISTICS.isdisjoint(statistics)


def solved_a_model(result: Result) -> bool:
    """Whether the run has recorded a MIP, ours or the user's."""
    return result.model_changed or are_of_a_model(result.statistics)


def own_name(result: Result) -> str:
    """The name of a run's method, whatever its label in a comparison."""
    return result.provenance.get("method", result.method)


def method_of(result: Result) -> Method | None:
    """The built-in method of a run, or the one that its variant changed. None for any of the user's own.

    A user's formulation may have the name of one of ours, but lacks our parameters.
    """
    method = built_in(result.provenance.get("formulation", own_name(result)), result.objective)
    if method is None or not solved_a_model(result):
        return method
    parameters = result.provenance.get("settings", {}).get("parameters", {})
    return method if method.role == "mip" and "tighten" in parameters else None


def _of_the_solver(result: Result) -> str:
    solver = result.provenance.get("settings", {}).get("solver", "")
    keys = ["hart2011"]
    if "highs" in str(result.statistics.get("solver_version", solver)).lower():
        keys.append("huangfu2018")
    if result.model_changed and solver == "auto":
        keys.append("grimes2015")
    return " ".join(keys)


def of_the_method(result: Result) -> list[str]:
    """The works behind the method of a run, and behind the search and the bound that it chose."""
    method = method_of(result)
    if method is None:
        return _of_the_solver(result).split() if solved_a_model(result) else []
    keys = [_BY_NAME.get(method.name) or _BY_CITATION.get(method.citation, "")]
    if method.role == "mip":
        keys.append(_of_the_solver(result))
    if method.name in ("auto", "search"):
        keys.append(_of_the_search(method, result))
    if method.name in ("auto", "search") and method.kind == "shop":
        keys.append(_BY_BOUND.get(result.bound_source or "", ""))
        if "rerouted-starts" in result.statistics.get("engines", {}):
            keys.append(_REROUTING)
    if method.name == "auto" and method.kind == "single-machine":
        keys.append(_BY_NAME["lagrangian"])
    if "CP-SAT" in (result.bound_source or ""):
        keys.append(_BY_NAME["cpsat"])
    unused = _of_engines_left_out(result)
    return [key for key in dict.fromkeys(" ".join(keys).split()) if key not in unused]


def _of_engines_left_out(result: Result) -> list[str]:
    """The works that a run would rest on, but for its parameter ``without``."""
    parameters = result.provenance.get("settings", {}).get("parameters", {})
    left_out = set(str(parameters.get("without", "")).split(","))
    if "rerouted-starts" in result.statistics.get("engines", {}):  # it reroutes, and repairs by tabu search
        left_out -= {"tabu", "rerouting"}
    return " ".join(_BY_ENGINE.get(name, "") for name in left_out).split()


def _of_the_search(method: Method, result: Result) -> str:
    if method.kind in _BY_KIND:
        return _BY_KIND[method.kind]
    shape = str(result.statistics.get("shape"))
    is_a_sum = not result.objective.startswith(("makespan", "max"))
    if is_a_sum and shape in (shapes.JOB_SHOP, shapes.FLEXIBLE, shapes.CONSTRAINED):
        return _REROUTING
    return _BY_SHAPE.get(shape, "")


def of_the_instance(name: str) -> list[str]:
    """The works that published a public instance or its recipe, and the collection that it was taken from."""
    if name.startswith("ku-beck-"):
        return ["ku2016"]
    is_listed = name in catalogue.published_bounds() or name in catalogue.entries()
    if not (is_listed or catalogue.SCH_NAME.fullmatch(name) or _OF_A_LEARNING_SET.match(name)):
        return []
    keys = next((keys for pattern, keys in _SETS.items() if re.fullmatch(pattern, name)), "").split()
    entry = catalogue.entries().get(name)
    if entry and entry.source in _COLLECTIONS:
        keys.append(_COLLECTIONS[entry.source])
    return keys
