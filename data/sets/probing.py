"""Looking at a source to see what it holds, without a warning or an error."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from shopbound.data.loading import load
from shopbound.data.readers.cells.account import collected
from shopbound.errors import InputError, InputWarning
from shopbound.instance import Instance


@contextmanager
def quietly() -> Iterator[None]:
    """Drop the notes and warnings of what is read inside, since it will be read again."""
    with collected(), warnings.catch_warnings(action="ignore", category=InputWarning):
        yield


def attempt(source: Any, reading: Mapping[str, Any]) -> Instance | InputError:
    """The instance, or the error that reading it gives."""
    with quietly():
        try:
            return load(source, **reading)
        except InputError as error:
            return error
