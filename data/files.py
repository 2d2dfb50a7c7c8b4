"""Reading and writing files. Every output passes ``check_replaceable``, so that none destroys what a user has made."""

import os
import secrets
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from shopbound.data import existing_files, plan_edits
from shopbound.data.archives import TOO_LARGE
from shopbound.errors import InputError
from shopbound.values import protection
from shopbound.values.labels import Labels
from shopbound.values.limits import MAX_FILE_BYTES
from shopbound.values.protection import OTHER, PLAN

PathLike = str | os.PathLike[str]

# The first bytes of a store.
_SQLITE = b"SQLite format 3\0"


def read_bytes(path: PathLike, *, is_input: bool = True) -> bytes:
    """Return the content of a file. If it ``is_input``, no output may replace it from now on."""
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
    """Return the suffix of ``path`` in lower case, and refuse one that is not among these."""
    suffix = Path(path).suffix.lower()
    if suffix not in suffixes:
        raise InputError(f"the name must end in {' or '.join(suffixes)}", os.fspath(path))
    return suffix


def check_writable(path: PathLike, kind: str = OTHER) -> None:
    """Fail now, and not after a long run, if ``path`` cannot be written or must not be replaced."""
    _check_permissions(path)
    if not _is_stream(Path(path)):
        check_replaceable(path, kind)
        protection.announce(path)


def check_store(path: PathLike) -> None:
    """Fail now if a store cannot be written, or if an output of the running command has its name."""
    _check_permissions(path)
    if protection.ledger().outputs.find(path):
        raise InputError("an output would overwrite the store; give the output another name", os.fspath(path))


def check_replaceable(
    path: PathLike,
    kind: str = OTHER,
    *,
    replace: bool = False,
    labels: Labels | None = None,
    content: bytes | None = None,
) -> None:
    """Refuse to write content of this kind over an input, a store, or anything else that a user has made.

    ``replace`` gives up what a user has made: what was typed into a plan, an instance, or any other workbook. Outside
    of a command, it also lets a plan replace a plan that was read, and an instance an instance.

    ``labels`` are those of the instance that a plan is for. An instance is compared with the existing file only once
    its ``content`` is given.
    """
    ledger = protection.ledger()
    with _writing(path):
        _check_is_no_input(path, kind, replace=replace)
        if is_database(path):
            raise InputError("this would overwrite a store; give another name", os.fspath(path))
        if replace or ledger.may_replace:
            return
        cause = _loss_by_writing(path, kind, labels, content)
    if cause is None:
        return
    remedy = "give another name"
    if ledger.is_command:
        remedy += ", or --replace to write it anyway"
    elif kind != OTHER:  # only the functions that save plans and instances take it
        remedy += ", or replace=True to write it anyway"
    raise InputError(f"{cause}; {remedy}", os.fspath(path))


def _check_is_no_input(path: PathLike, kind: str, *, replace: bool) -> None:
    if not protection.is_input(path, kind):
        return
    is_same_kind = kind != OTHER and (kind == PLAN) == plan_edits.holds_plan(path)
    if protection.ledger().is_command or not is_same_kind:
        raise InputError("this would overwrite an input; give another name", os.fspath(path))
    if not replace:
        raise InputError("this would overwrite an input; give another name, or replace=True", os.fspath(path))


def _loss_by_writing(path: PathLike, kind: str, labels: Labels | None, content: bytes | None) -> str | None:
    """Say what would be lost of a user's work, or return None if nothing would."""
    edit = plan_edits.find_edit(path, labels)
    if edit:
        return f"this plan holds {edit}, which would be lost"
    if kind in (PLAN, OTHER):
        loss = existing_files.loss_by_output(path)
    elif content is not None:
        loss = existing_files.loss_by_instance(path, content)
    else:
        return None
    return f"this would overwrite {loss}" if loss else None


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
    if isinstance(content, str):
        content = content.encode()
    whole_content = content if isinstance(content, bytes) else None
    chunks = [content] if isinstance(content, bytes) else content
    if whole_content and plan_edits.is_plan_csv(whole_content):
        kind = PLAN

    def fill(target: Path) -> None:
        with target.open("wb") as file:
            file.writelines(chunks)

    with _writing(path):
        if _is_stream(Path(path)):
            fill(Path(path))
            return
        check_replaceable(path, kind, replace=replace, content=whole_content)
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
    plan_edits.remember(target, whole_content if kind == PLAN else None)
    if whole_content is not None:
        existing_files.remember_written(target, whole_content, kind)


def write_folder(path: PathLike, files: dict[str, bytes], kind: str = OTHER, *, replace: bool = False) -> None:
    """Write these files into a folder, or none of them if one is refused. Other files in it stay as they are."""
    with _writing(path):
        Path(path).mkdir(exist_ok=True)
    for name, content in files.items():
        _check_permissions(Path(path, name))
        check_replaceable(Path(path, name), kind, replace=replace, content=content)
    for name, content in files.items():
        write_atomically(Path(path, name), content, kind, replace=replace)


def is_database(path: PathLike) -> bool:
    """Whether this is an SQLite file, as a store is."""
    if not os.path.isfile(path) or not os.access(path, os.R_OK):
        return False
    with open(path, "rb") as file:
        return file.read(len(_SQLITE)) == _SQLITE


def _is_stream(path: Path) -> bool:
    return path.is_char_device() or path.is_fifo()


def _scratch_beside(target: Path) -> Path:
    """A hidden name in the same folder, from which a rename is atomic. It is cut to keep within the system's limit."""
    return target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}")


@contextmanager
def _writing(path: PathLike) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = "its folder does not exist" if isinstance(error, FileNotFoundError) else error.strerror
        raise InputError(f"cannot be written: {cause}", os.fspath(path)) from None
