"""Experiment files: the arguments of ``compare``, in TOML."""

import re
import tomllib
from os import fspath
from pathlib import Path
from typing import Any

from shopbound.data.files import PathLike, read_bytes
from shopbound.data.readers.cells.encodings import decode
from shopbound.errors import InputError, located, unknown
from shopbound.result import require_format
from shopbound.runners.experiments.plan import READING_OPTIONS

EXPERIMENT_FORMAT = 1
_NUMBER = (int, float)
_KEYS: dict[str, Any] = {
    "instances": (list, str),
    "methods": list,
    "seeds": (int, list),
    "time_limit": _NUMBER,
    "iterations": int,
    "workers": int,
    "store": str,
    "jobs": int,
    "cluster": str,
    "memory_limit": _NUMBER,
    **dict.fromkeys(set(READING_OPTIONS) - {"format"}, (str, *_NUMBER)),
    "due_factor": _NUMBER,
    "weights": (str, list),
    "due_ratio": _NUMBER,
    "index": int,
    # ``reproduce`` reads these two.
    "study": dict,
    "quick": dict,
    "medium": dict,
}


def read_toml(path: PathLike) -> dict[str, Any]:
    with located(fspath(path)):
        text = decode(read_bytes(path))
        try:
            document = {key.replace("-", "_"): value for key, value in tomllib.loads(text).items()}
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            line = re.search(r"at line (\d+)", str(error))
            raise InputError(f"not valid TOML: {error}", line=int(line[1]) if line else None) from None
        require_format(document.pop("format", EXPERIMENT_FORMAT), EXPERIMENT_FORMAT, "experiment file")
        for key, value in document.items():
            place = re.search(rf"^\W*{re.escape(key).replace('_', '[-_]')}\b", text, re.MULTILINE)
            with located(line=place and text.count("\n", 0, place.end()) + 1):
                if key not in _KEYS:
                    raise unknown("key", key, sorted(_KEYS))
                if not isinstance(value, _KEYS[key]):
                    raise InputError(f"{key} cannot be {value!r:.40}")
        return document


def experiment_arguments(path: PathLike) -> dict[str, Any]:
    """Paths in the file count from its folder, and its runs go to a store of its own name unless it names one."""
    arguments = {key: value for key, value in read_toml(path).items() if key not in ("study", "quick", "medium")}
    for key in {"instances", "methods"} - set(arguments):
        raise InputError(f"{key!r} is missing", fspath(path))
    folder = Path(path).parent
    return arguments | {"store": folder / arguments.get("store", f"{Path(path).stem}.db"), "folder": folder}
