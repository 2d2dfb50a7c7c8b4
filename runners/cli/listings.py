"""The tables of ``shopbound list``. Each function is named after its topic, and yields a header and then the rows."""

import inspect
from collections.abc import Iterator
from statistics import fmean

from shopbound.constraints.names import ALL_EXTENSIONS, EXTENSIONS
from shopbound.data import catalogue
from shopbound.data.download import can_download, local_file
from shopbound.data.generators.recipes import RECIPES
from shopbound.data.records import records_of_set
from shopbound.data.sets.named_files import public_sets
from shopbound.objectives import OBJECTIVES
from shopbound.runners import registry
from shopbound.runners.method import Method


def methods() -> Iterator[list[str]]:
    """List the methods. Each has further rows for the constraints that it takes, and for its parameters."""
    yield ["method", "problem", "description"]
    for method in registry.methods():
        yield [method.name, method.kind, _description(method)]
        if method.extensions == ALL_EXTENSIONS:
            yield ["", "", "  takes: all"]
        elif method.extensions:
            yield ["", "", f"  takes: {', '.join(name for name in EXTENSIONS if name in method.extensions)}"]
        for name, parameter in method.parameters.items():
            text = f"  --set {name}={str(parameter.default).lower()}: {parameter.description}"
            if parameter.choices:
                text += f" ({' or '.join(parameter.choices)})"
            yield ["", "", text]


def _description(method: Method) -> str:
    parts = [method.summary, *method.objectives]
    if not method.flexible:
        parts.append("fixed machines")
    parts += [f"needs {constraint}" for constraint in method.needs_constraints]
    if method.needs_due_dates:
        parts.append("needs due dates")
    text = "; ".join(parts)
    return f"{text} [{method.citation}]" if method.citation else text


def instances() -> Iterator[list[str]]:
    """List the instances that have names, with their published bounds and where they are."""
    yield ["instance", "best bound", "best value", "available"]
    files = {name: _availability(entry) for name, entry in catalogue.entries().items()}
    for name in catalogue.names():
        if _is_built_in(name):
            available = "built in"
        elif name in files:
            available = files[name]
        else:  # one of several in a file, such as wt40-7
            available = files[name.partition("-")[0]]
        bounds = catalogue.published_bounds().get(name, (None, None))
        yield [name, *("-" if bound is None else str(bound) for bound in bounds), available]


def _availability(entry: catalogue.CatalogueEntry) -> str:
    if local_file(entry):
        return "on disk"
    return "by download" if can_download(entry) else "not here"


def _is_built_in(name: str) -> bool:
    has_seeds = name in catalogue.taillard_seeds() or name in catalogue.flow_shop_seeds()
    return has_seeds or name in catalogue.examples() or catalogue.SCH_NAME.fullmatch(name) is not None


def sets() -> Iterator[list[str]]:
    """List the named sets, with the means of their published values and of our own values and bounds."""
    yield ["set", "instances", "published", "our value", "our bound", "proven", "available"]
    for name, public in public_sets().items():
        available = "on disk" if all(map(local_file, public.files)) else "by download"
        yield [name, str(public.size), f"{public.published_mean:.2f}", *_our_figures(name), available]


def _our_figures(set_name: str) -> list[str]:
    records = records_of_set(set_name).values()
    if not records:
        return ["-", "-", "-"]
    value = fmean(record.value for record in records)
    bound = fmean(record.bound for record in records)
    proven = fmean(record.value == record.bound for record in records)
    return [f"{value:.2f}", f"{bound:.2f}", f"{proven:.0%}"]


def objectives() -> Iterator[list[str]]:
    """List the objectives of each kind of instance."""
    yield ["objective", "problem", "meaning"]
    for kind, meanings in OBJECTIVES.items():
        for name, meaning in meanings.items():
            yield [name, kind, meaning]


def recipes() -> Iterator[list[str]]:
    """List the generators' recipes. Each has a second row with its options and their defaults."""
    yield ["recipe", "description and options"]
    for name, recipe in RECIPES.items():
        yield [name, inspect.getdoc(recipe.draw) or ""]
        flags = [f"--{key.replace('_', '-')} {value}" for key, value in recipe.defaults.items()]
        yield ["", "  " + " ".join(flags)]
