"""The way from instances and results to their views, which live in ``runners`` and are loaded only when needed."""

from importlib import import_module
from typing import Any


def view(name: str) -> Any:
    """Import and return a function of ``runners`` by a name such as "charts.convergence:convergence_figure"."""
    module, _, function = name.partition(":")
    return getattr(import_module(f"shopbound.runners.{module}"), function)


class Shown:
    """A base class for the objects that a notebook shows as HTML."""

    def _repr_html_(self) -> str:
        return view("notebooks.views:as_html")(self)
