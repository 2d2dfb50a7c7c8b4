"""Which rows of the table a run gets: those that take its instance, less those that ``without`` names."""

import re
from collections.abc import Sequence
from typing import Any

from shopbound.errors import unknown
from shopbound.instance import Instance
from shopbound.runners.auto.engine import Engine
from shopbound.runners.auto.engines import ENGINES
from shopbound.runners.auto.features import Features
from shopbound.runners.auto.presolve import presolve

# What may stand between two names. In ``--methods`` a comma already ends the method, so a plus sign does too.
_SEPARATORS = re.compile(r"[,+\s]+")


def rows_that_take(features: Features, engines: Sequence[Engine[Features]]) -> list[tuple[Engine[Features], Features]]:
    """Those of the engines that take an instance, each with its features. A bound on terms comes once for each term."""
    rows = []
    for engine in engines:
        subjects = features.by_term if engine.is_per_term else [features]
        rows += [(engine, subject) for subject in subjects if engine.takes(subject)]
    return rows


def engines_for(instance: Instance) -> list[Engine[Features]]:
    """The engines that ``auto`` has for the instance, one for each name. A short run may end before some have begun."""
    presolved = presolve(instance)
    features = Features(presolved.instance if presolved else instance)
    rows = rows_that_take(features, ENGINES)
    return list({engine.name: engine for engine, _ in rows}.values())


def names_left_out(without: str, engines: Sequence[Engine[Any]] = ENGINES) -> set[str]:
    """The engines that the parameter ``without`` names. A name that no engine has is an error."""
    if not without:
        return set()
    names = set(_SEPARATORS.split(without.lower())) - {""}
    known = sorted({engine.name for engine in engines})
    strangers = sorted(names.difference(known))
    if strangers:
        raise unknown("engine", strangers[0], known)
    return names


def all_but(*kept: str) -> str:
    """The value of ``without`` that leaves only these engines."""
    return ",".join(sorted({engine.name for engine in ENGINES}.difference(kept)))
