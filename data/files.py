"""Getting bytes and text in and out of files. Every output passes here, and none replaces what a user has made."""

import os
import secrets
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from shopbound.data import plan_edits
from shopbound.data.archives import TOO_LARGE
from shopbound.errors import InputError
from shopbound.values import protection
from shopbound.values.labels import Labels
from shopbound.values.limits import MAX_FILE_BYTES

PathLike = str | os.PathLike[str]

# The kinds of content. An instance's kind is the name of its format.
PLAN = "plan"
OTHER = "other"
_SQLITE = b"SQLite format 3\0"


def read_bytes(path: PathLike, *, is_input: bool = True) -> bytes:
    """The content of a file. From now on, no output may replace an input."""
    if is_input:
        protection.protect(path)
    try:
        with open(path, "rb") as file:
            # A pipe has no size, so the read is capped too.
            if os.fstat(file.fileno()).st_size <= MAX_FILE_BYTES:
                content = file.read(MAX_FILE_BYTES + 1)
                if len(content) <= MAX_FILE_BYTES:
                    return content
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", os.fspath(path)) from None
    raise InputError(f"the file is {TOO_LARGE}", os.fspath(path))


def check_suffix(path: PathLike, suffixes: Collection[str]) -> str:
    """The suffix of ``path`` in lower case, which must be one of these."""
    suffix = Path(path).suffix.lower()
    if suffix not in suffixes:
        raise InputError(f"the name must end in {' or '.join(suffixes)}", os.fspath(path))
    return suffix


def check_writable(path: PathLike) -> None:
    """Fail now, and not after a long run, if ``path`` cannot be written or must not be replaced."""
    _check_permissions(path)
    if not _is_stream(Path(path)):
        check_replaceable(path)
        protection.announce(path)


def check_store(path: PathLike) -> None:
    """Fail now if a store cannot be written, or if an output of the running command has its name."""
    _check_permissions(path)
    if protection.ledger().outputs.find(path):
        raise InputError("an output would overwrite the store; give the output another name", os.fspath(path))


def check_replaceable(
    path: PathLike, kind: str = OTHER, *, replace: bool = False, labels: Labels | None = None
) -> None:
    """Refuse to put content of this kind in the place of an input, a store, or a plan that was typed into.

    ``replace`` gives up what was typed into a plan. Outside of a command, it also lets a plan replace a plan that was
    read, and an instance an instance. ``labels`` are those of the instance that a plan is for.
    """
    ledger = protection.ledger()
    with _writing(path):
        if protection.is_input(path, kind):
            may_be_replaced = not ledger.is_command and kind != OTHER and (kind == PLAN) == plan_edits.holds_plan(path)
            if not (may_be_replaced and replace):
                remedy = "give another name, or replace=True" if may_be_replaced else "give another name"
                raise InputError(f"this would overwrite an input; {remedy}", os.fspath(path))
        if _is_database(path):
            raise InputError("this would overwrite a store; give another name", os.fspath(path))
        if replace or ledger.may_replace_plans:
            return
        edit = plan_edits.find_edit(path, labels)
    if edit:
        raise InputError(
            f"this plan holds {edit}, which would be lost; give another name. "
            "To replace it with a new plan anyway, give --replace, or replace=True in Python",
            os.fspath(path),
        )


def _check_permissions(path: PathLike) -> None:
    target = Path(path)
    with _writing(path):
        if target.is_dir():
            raise InputError("cannot be written: it is a folder", os.fspath(path))
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError("cannot be written: it is read-only", os.fspath(path))
        if not _is_stream(target):
            probe = _scratch_beside(target.resolve())
            probe.touch()
            probe.unlink()


def write_atomically(
    path: PathLike, content: str | bytes | Iterator[bytes], kind: str = OTHER, *, replace: bool = False
) -> None:
    """Write a file so that it is either whole or as it was before. ``check_replaceable`` says what is refused."""
    data = content.encode() if isinstance(content, str) else content
    if isinstance(data, bytes) and plan_edits.is_plan_csv(data):
        kind = PLAN

    def fill(target: Path) -> None:
        with target.open("wb") as file:
            file.writelines([data] if isinstance(data, bytes) else data)

    with _writing(path):
        if _is_stream(Path(path)):
            fill(Path(path))
            return
        check_replaceable(path, kind, replace=replace)
        target = Path(path).resolve()
        scratch = _scratch_beside(target)
        try:
            fill(scratch)
            if target.exists():
                scratch.chmod(target.stat().st_mode)
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
        protection.note_written(target, kind)
    plan_edits.remember(target, data if kind == PLAN and isinstance(data, bytes) else None)


def write_folder(path: PathLike, files: dict[str, bytes], kind: str = OTHER, *, replace: bool = False) -> None:
    """Write these files into a folder, or none of them if one is refused. Other files in it stay as they are."""
    with _writing(path):
        Path(path).mkdir(exist_ok=True)
    for name in files:
        _check_permissions(Path(path, name))
        check_replaceable(Path(path, name), kind, replace=replace)
    for name, content in files.items():
        write_atomically(Path(path, name), content, kind, replace=replace)


def _is_database(path: PathLike) -> bool:
    if not os.path.isfile(path) or not os.access(path, os.R_OK):
        return False
    with open(path, "rb") as file:
        return file.read(len(_SQLITE)) == _SQLITE


def _is_stream(path: Path) -> bool:
    return path.is_char_device() or path.is_fifo()


def _scratch_beside(target: Path) -> Path:
    return target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}")


@contextmanager
def _writing(path: PathLike) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = "its folder does not exist" if isinstance(error, FileNotFoundError) else error.strerror
        raise InputError(f"cannot be written: {cause}", os.fspath(path)) from None
