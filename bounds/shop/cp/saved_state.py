"""An unfinished proof as bytes: a NumPy archive of plain arrays, one of which holds JSON. Nothing is pickled."""

import io
import json
import tokenize
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from shopbound.runtime.kernels import Array
from shopbound.runtime.lasting import DamagedState

Arrays = dict[str, Array]
_LEARNT = "learnt"
_FACTS = "facts"
_FAULTS_OF_A_STATE = (LookupError, TypeError, ValueError, AttributeError, ArithmeticError, EOFError, OSError)
# A damaged archive may claim to be encrypted, or to hold a huge array, and NumPy parses each array's header as Python.
_FAULTS_OF_AN_ARCHIVE = (zipfile.BadZipFile, zlib.error, RuntimeError, MemoryError, SyntaxError, tokenize.TokenError)


class SavedState(NamedTuple):
    """All that a prover needs in order to go on."""

    facts: dict[str, Any]  # as JSON holds them
    learnt: Arrays  # what guides the search, such as the ratings. No proof relies on it
    parts: list[Arrays]  # the open ones, which cover all of the search space that is not refuted


def state_as_bytes(state: SavedState) -> bytes:
    """The form in which a store holds it."""
    facts = json.dumps({**state.facts, "parts": len(state.parts)})
    arrays: dict[str, Any] = {_FACTS: np.frombuffer(facts.encode(), np.uint8)}
    for group, members in [(_LEARNT, state.learnt), *enumerate(state.parts)]:
        arrays |= {f"{group}/{name}": array for name, array in members.items()}
    file = io.BytesIO()
    np.savez_compressed(file, **arrays)
    return file.getvalue()


def state_from_bytes(content: bytes) -> SavedState:
    """The state that ``state_as_bytes`` was given."""
    groups: dict[str, Arrays] = defaultdict(dict)
    with refusing_damage(*_FAULTS_OF_AN_ARCHIVE), np.load(io.BytesIO(content), allow_pickle=False) as archive:
        facts = json.loads(archive[_FACTS].tobytes())
        for key in archive.files:
            group, _, name = key.partition("/")
            groups[group][name] = archive[key]
        count = facts.pop("parts")
        require(set(groups) - {_FACTS, _LEARNT} == {str(number) for number in range(min(count, len(groups)))})
        return SavedState(facts, groups[_LEARNT], [groups[str(number)] for number in range(count)])


@contextmanager
def refusing_damage(*further_faults: type[Exception]) -> Iterator[None]:
    """Whatever goes wrong while a state is read is the state's fault."""
    faults: tuple[type[Exception], ...] = (*_FAULTS_OF_A_STATE, *further_faults)
    try:
        yield
    except faults as error:
        raise DamagedState(f"the unfinished proof is damaged ({type(error).__name__}: {error})") from None


def require(condition: Any) -> None:
    """Within ``refusing_damage``, refuse a state for which this is false."""
    if not condition:
        raise ValueError("it does not fit the instance")
