"""Checking and storing the fields of frozen instances.

Each check takes what a user has given and returns it in its stored form. ``what`` names it in the error message.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import MISSING, fields
from typing import Any, NoReturn, TypeVar

from shopbound.errors import InputError, unknown

Built = TypeVar("Built")


class ReadOnly(dict[str, Any]):
    """A mapping by name that cannot be changed, and so can be hashed."""

    __slots__ = ()

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("this part of an instance cannot be changed; build a new one")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (dict(self),)


class OftenHashed(ReadOnly):
    """A ``ReadOnly`` mapping that computes its hash only once."""

    __slots__ = ("_hash",)

    def __hash__(self) -> int:  # type: ignore[override]
        if not hasattr(self, "_hash"):
            self._hash = super().__hash__()
        return self._hash


def freeze(frozen: object, **values: Any) -> None:
    """Store validated values on a frozen dataclass, from its ``__post_init__``."""
    frozen.__dict__.update(values)


def label(name: Any, what: str) -> str:
    """Check a name, which may be text or a whole number, and return it as text."""
    if isinstance(name, bool) or not isinstance(name, str | int):
        raise InputError(f"{what} must be text, not {name!r:.40}")
    text = str(name)
    if not text.isprintable() and re.search("[\0\ud800-\udfff]", text):
        raise InputError(f"{what} has a character that is not text: {text!a:.40}")
    return text


def listed(items: Any, what: str) -> list[Any]:
    """Return any iterable as a list, but refuse text and mappings."""
    if isinstance(items, str | bytes | Mapping) or not isinstance(items, Iterable):
        raise InputError(f"{what} must be a list, not {items!r:.40}")
    return list(items)


def from_mapping(kind: Callable[..., Built], values: Mapping[str, Any]) -> Built:
    """Build a dataclass from its fields by name, with our errors for unknown and missing ones."""
    known = {field.name: field for field in fields(kind)}  # type: ignore[arg-type]
    for key in values:
        if key not in known:
            raise unknown("key", key, known)
    for name, field in known.items():
        if name not in values and field.default is MISSING and field.default_factory is MISSING:
            raise InputError(f"{name!r} is missing")
    return kind(**values)


def by_name(given: Any, what: str, check: Callable[[str, Any], Any]) -> ReadOnly:
    """Check a mapping whose keys are names. ``check`` takes each name and value, and returns the value to store."""
    if not isinstance(given, Mapping):
        raise InputError(f"{what} must be a mapping by name, not {given!r:.40}")
    checked = ReadOnly((label(name, f"a name in {what}"), check(name, value)) for name, value in given.items())
    if "" in checked or len(checked) < len(given):
        raise InputError(f"{what} has an empty name, or the same name twice")
    return checked


def names(given: Any, what: str) -> tuple[str, ...]:
    """Check a list of distinct names."""
    found = tuple(label(name, f"a name in {what}") for name in listed(given, what))
    for name, count in Counter(found).items():
        if count > 1:
            raise InputError(f"{what} has {name!r} twice")
    return found


def flag(given: Any, what: str) -> bool:
    """Check a truth value."""
    if given not in (True, False):
        raise InputError(f"{what} must be true or false, not {given!r:.40}")
    return bool(given)


def each_built(kind: type[Built], given: Any, what: str) -> tuple[Built, ...]:
    """Return objects of the dataclass ``kind``, from a list of such objects or of mappings of their fields."""
    built = []
    for number, item in enumerate(listed(given, what), 1):
        with within(f"{what}, entry {number}"):
            if isinstance(item, Mapping):
                built.append(from_mapping(kind, item))
            elif isinstance(item, kind):
                built.append(item)
            else:
                raise InputError(f"expected a mapping of its fields, not {item!r:.40}")
    return tuple(built)


@contextmanager
def within(place: str, job: int | None = None) -> Iterator[None]:
    """Name the part of the instance that an input error is about."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error.cause}", job=error.job if job is None else job) from None
