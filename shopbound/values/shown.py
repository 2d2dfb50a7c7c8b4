"""How the vocabulary's objects reach their views, which are loaded only when someone looks."""

from importlib import import_module
from typing import Any


def view(name: str) -> Any:
    module, _, function = name.partition(":")
    return getattr(import_module(f"shopbound.runners.{module}"), function)


class Shown:
    """A notebook shows it as HTML."""

    def _repr_html_(self) -> str:
        return view("notebooks.views:as_html")(self)
