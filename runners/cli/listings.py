"""The tables of ``shopbound list``, each with its header first."""

import inspect
from collections.abc import Iterator

from shopbound.constraints.names import ALL_EXTENSIONS, EXTENSIONS
from shopbound.data import catalogue
from shopbound.data.download import can_download, local_file
from shopbound.data.generators.recipes import RECIPES
from shopbound.objectives import OBJECTIVES
from shopbound.runners import registry


def methods() -> Iterator[list[str]]:
    yield ["method", "problem", "description"]
    for method in registry.methods():
        limits = [
            *method.objectives,
            *["fixed machines"] * (not method.flexible),
            *(f"needs {rule}" for rule in method.needs_constraints),
            *["needs due dates"] * method.needs_due_dates,
        ]
        text = "; ".join([method.summary, *limits]) + f" [{method.citation}]" * bool(method.citation)
        yield [method.name, method.kind, text]
        if method.extensions:
            honoured = (
                "all"
                if method.extensions == ALL_EXTENSIONS
                else ", ".join(name for name in EXTENSIONS if name in method.extensions)
            )
            yield ["", "", f"  takes: {honoured}"]
        for name, parameter in method.parameters.items():
            choices = f" ({' or '.join(parameter.choices)})" * bool(parameter.choices)
            yield [
                "",
                "",
                f"  --set {name}={str(parameter.default).lower()}: {parameter.description}{choices}",
            ]


def instances() -> Iterator[list[str]]:
    yield ["instance", "best bound", "best value", "available"]
    files = {
        name: "on disk" if local_file(entry) else "by download" if can_download(entry) else "not here"
        for name, entry in catalogue.entries().items()
    }
    for name in catalogue.names():
        built_in = (
            name in catalogue.examples()
            or name in catalogue.taillard_seeds()
            or name in catalogue.flow_shop_seeds()
            or catalogue.SCH_NAME.fullmatch(name)
        )
        known = catalogue.published_bounds().get(name, (None, None))
        where = "built in" if built_in else files.get(name) or files[name.partition("-")[0]]
        yield [name, *("-" if end is None else str(end) for end in known), where]


def objectives() -> Iterator[list[str]]:
    yield ["objective", "problem", "meaning"]
    for kind, meanings in OBJECTIVES.items():
        yield from ([name, kind, meaning] for name, meaning in meanings.items())


def recipes() -> Iterator[list[str]]:
    yield ["recipe", "description and options"]
    for name, recipe in RECIPES.items():
        yield [name, inspect.getdoc(recipe.draw) or ""]
        yield [
            "",
            "  " + " ".join(f"--{key.replace('_', '-')} {value}" for key, value in recipe.defaults.items()),
        ]
