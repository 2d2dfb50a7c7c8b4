"""The public names and the commands' flags as plain data. Run by a release, it prints what is stored of that one."""

import inspect
import json

from typer.main import get_command

import shopbound
import shopbound.control
from shopbound.runners.cli.app import app
from shopbound.runners.registry import methods


def _parameters(function):
    try:
        listed = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    marks = {"KEYWORD_ONLY": "*", "VAR_POSITIONAL": "...", "VAR_KEYWORD": "**"}
    return [marks.get(one.kind.name, "") + one.name + "=" * (one.default is not one.empty) for one in listed]


def signatures():
    found = {}
    for module in (shopbound, shopbound.control):
        for name in module.__all__:
            found[f"{module.__name__}.{name}"] = _parameters(value := getattr(module, name))
            for member in vars(value) if inspect.isclass(value) else ():
                if not member.startswith("_"):
                    found[f"{module.__name__}.{name}.{member}"] = _parameters(getattr(value, member))
    for name, command in get_command(app).commands.items():
        found[f"command {name}"] = [f"*{flag}=" for one in command.params for flag in one.opts if flag.startswith("-")]
    return found | {f"method {one.kind} {one.name}": [f"*{key}=" for key in one.parameters] for one in methods()}


if __name__ == "__main__":
    print("{\n" + ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in signatures().items()) + "\n}")
