"""The public names and the commands' flags as plain data.

Run by a release with the folder of its checkout, it prints the part that its manual shows, which is what is stored.
"""

import inspect
import json
import re
import sys
from pathlib import Path

from typer.main import get_command

import shopbound
import shopbound.control
from shopbound.runners.cli.app import app
from shopbound.runners.registry import methods

MARKS = {"KEYWORD_ONLY": "*", "VAR_POSITIONAL": "...", "VAR_KEYWORD": "**"}


def _parameters(function):
    try:
        listed = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    return [MARKS.get(one.kind.name, "") + one.name + "=" * (one.default is not one.empty) for one in listed]


def _of_class(name, kind, manual):
    """Given a manual, only the members that it names, and the arguments only if it calls the class."""
    is_called = manual is None or f"{kind.__name__}(" in manual
    found = {name: _parameters(kind) if is_called else None}
    for member in dir(kind):
        is_shown = manual is None or re.search(rf"(?<!model)\.{member}\b|`{member}[`(]", manual)
        if is_shown and not member.startswith("_"):
            found[f"{name}.{member}"] = _parameters(getattr(kind, member))
    return found


def signatures(manual=None):
    """Each name's arguments. They are None for a class that only has to exist."""
    found = {}
    for module in (shopbound, shopbound.control):
        for name in module.__all__:
            value = getattr(module, name)
            if inspect.isclass(value):
                found |= _of_class(f"{module.__name__}.{name}", value, manual)
            else:
                found[f"{module.__name__}.{name}"] = _parameters(value)
    for name, command in get_command(app).commands.items():
        found[f"command {name}"] = [f"*{flag}=" for one in command.params for flag in one.opts if flag.startswith("-")]
    return found | {f"method {one.kind} {one.name}": [f"*{key}=" for key in one.parameters] for one in methods()}


if __name__ == "__main__":
    checkout = Path(sys.argv[1])
    pages = [checkout / "README.md", *checkout.glob("docs/*.md"), *checkout.glob("docs/notebooks/*.ipynb")]
    shown = signatures("\n".join(page.read_text(encoding="utf-8") for page in pages))
    print("{\n" + ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in shown.items()) + "\n}")
