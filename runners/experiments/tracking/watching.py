"""The hooks that show what a user's function reads while it runs, in the worker's process or in a MIP's.

An audit hook (PEP 578) sees files, folders, other programs and the network. Python raises no audit event when it looks
for a file, reads an environment variable or imports a module that is already loaded, so those functions are wrapped.
What happens on behalf of the user's code goes to a ``DependencyRecorder``.
"""

import builtins
import functools
import importlib
import multiprocessing.process
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from importlib.machinery import EXTENSION_SUFFIXES
from types import FrameType
from typing import Any

from shopbound.runners.execution import call_users_function
from shopbound.runners.experiments.tracking.ownership import (
    Owner,
    importing_from_source,
    owner_of_file,
    owner_of_frame,
    users_modules,
)
from shopbound.runners.experiments.tracking.recorder import (
    AUDIT_EVENTS,
    NEEDS_NEW_PROCESS,
    DependencyRecorder,
    RecorderState,
    is_unwatched,
    unwatched,
)
from shopbound.runtime.processes import Send

# What these do decides no result: they keep caches, count cores, start our own processes and show lines of source.
_HOUSEKEEPING = (
    "shopbound.runtime.",
    "shopbound.runners.compiling.",
    "shopbound.runners.provenance.",
    "importlib.metadata.",
    "linecache.",
    "llvmlite.",
    "numba.",
    "platform.",
    "tempfile.",
    "threadpoolctl.",
)

_active: list[DependencyRecorder] = []  # that of the run under way, if there is one


def _callers_for_the_user(frame: FrameType | None) -> list[FrameType] | None:
    """The frames from ``frame`` out to the user's code. None if what happens there is not done for that code."""
    callers: list[FrameType] = []
    while frame is not None:
        owner = owner_of_frame(frame)
        if owner is Owner.USER or frame.f_code in (call_users_function.__code__, loading.__code__):
            return callers
        module = f"{frame.f_globals.get('__name__')}."
        if frame.f_code.co_name == "<module>" or module.startswith(_HOUSEKEEPING):
            return None  # what a library does when it is imported goes with its version
        if frame.f_globals is not globals():
            callers.append(frame)
        frame = frame.f_back
    # A thread with none of our code on it is one that the user's code has started.
    return None if any(owner_of_frame(caller) is Owner.SHOPBOUND for caller in callers) else callers


def loading(load: Callable[[], Any]) -> Any:
    """Call ``load``, which unpickles the user's code. What it imports and opens counts as that code's."""
    return load()


def _notice(event: str, arguments: tuple[Any, ...]) -> None:
    if not _active or is_unwatched():
        return
    recorder = _active[-1]
    with unwatched():
        callers = _callers_for_the_user(sys._getframe(1))
        if callers is not None:
            recorder.record(event, arguments, callers)


def _audit(event: str, arguments: tuple[Any, ...]) -> None:
    if event in AUDIT_EVENTS:
        _notice(event, arguments)


def _wrap(holder: Any, name: str, event: str, first_argument: int = 0) -> None:
    """Make each call of ``holder.name`` raise an event, with its arguments from ``first_argument`` on."""
    usual = getattr(holder, name)

    @functools.wraps(usual)
    def wrapped(*arguments: Any, **options: Any) -> Any:
        _notice(event, arguments[first_argument:] or tuple(options.values()))
        return usual(*arguments, **options)

    for features in (os.supports_dir_fd, os.supports_fd, os.supports_follow_symlinks, os.supports_effective_ids):
        if usual in features:  # shutil asks these sets what a function can do
            features.add(wrapped)
    setattr(holder, name, wrapped)


def _wrap_import_statements() -> None:
    usual = builtins.__import__

    @functools.wraps(usual)
    def wrapped(name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0) -> Any:
        if _active and not level and owner_of_frame(sys._getframe(1)) in (Owner.USER, Owner.PYTHON):
            _notice("import", (name,))
        return usual(name, globals, locals, fromlist, level)

    builtins.__import__ = wrapped


@functools.cache
def _install() -> None:
    """An audit hook cannot be removed, so all of this stays, and does nothing between the watched runs."""
    sys.addaudithook(_audit)
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=_active.clear)  # two processes must not share the pipe to the parent
    _wrap(os, "stat", "stat")
    _wrap(os, "lstat", "stat")
    _wrap(os, "access", "access")
    _wrap(os, "getcwd", "directory")
    _wrap(type(os.environ), "__getitem__", "variable", first_argument=1)
    _wrap(type(os.environ), "__iter__", "environment")
    _wrap(importlib, "import_module", "import")
    _wrap(multiprocessing.process.BaseProcess, "start", "os.spawn")
    _wrap_import_statements()


def active_recorder() -> DependencyRecorder | None:
    """The recorder of the run that is being watched in this process, if one is."""
    return _active[-1] if _active else None


@contextmanager
def restoring(send: Send) -> Iterator[None]:
    """Around one run. The process is then put back as it was, so that the next run imports and reads all anew."""
    with ExitStack() as stack:
        stack.enter_context(importing_from_source())
        _forget_what_users_folders_hold()
        stack.callback(_restore, send, users_modules(), list(sys.path), dict(os.environ), os.getcwd())
        yield


@contextmanager
def watching(send: Send, earlier: RecorderState | None = None) -> Iterator[DependencyRecorder]:
    """Watch one run, and restore the process after it. The run may have begun ``earlier``, in another process."""
    with ExitStack() as stack:
        stack.enter_context(restoring(send))
        _install()
        recorder = DependencyRecorder(send, earlier)
        _active.append(recorder)
        stack.callback(_active.remove, recorder)
        yield recorder
        with unwatched():
            for name in users_modules():
                if _is_compiled(name):
                    recorder.mark_not_reusable(f"it uses the compiled module {name}, whose inputs cannot be seen")


def _forget_what_users_folders_hold() -> None:
    """Have imports list those folders anew. Any other is listed again only once it has changed."""
    finders = sys.path_importer_cache
    others = {path: finder for path, finder in finders.items() if finder and owner_of_file(path) is not Owner.USER}
    for path in others:
        del finders[path]
    importlib.invalidate_caches()
    finders.update(others)


def _is_compiled(module: str) -> bool:
    return str(getattr(sys.modules[module], "__file__", "")).endswith(tuple(EXTENSION_SUFFIXES))


def _restore(send: Send, modules: set[str], import_path: list[str], variables: dict[str, str], directory: str) -> None:
    """Put back the modules, the import path, the environment and the working directory from before a run."""
    added = users_modules() - modules
    if any(map(_is_compiled, added)):
        send(NEEDS_NEW_PROCESS, None)  # a process cannot import a compiled module twice
    for name in added:
        del sys.modules[name]
    sys.path[:] = import_path
    for name in os.environ.keys() - variables.keys():
        del os.environ[name]
    os.environ.update(variables)
    os.chdir(directory)
