"""Finds out what a user's function depends on while it runs, in the worker's process.

An audit hook (PEP 578) sees files, folders, other programs and the network. Python raises no audit event when it looks
for a file, reads an environment variable or imports a module that is already loaded, so those functions are wrapped.
"""

import builtins
import functools
import importlib
import multiprocessing.process
import os
import sys
import threading
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager
from importlib.machinery import EXTENSION_SUFFIXES
from types import FrameType
from typing import Any
from urllib.parse import unquote

from shopbound.runners.execution import call_users_function
from shopbound.runners.experiments.dependencies import SYSTEM_FOLDERS, state_of
from shopbound.runners.experiments.ownership import (
    Owner,
    importing_from_source,
    owner_of_file,
    owner_of_module,
    users_modules,
)
from shopbound.runtime.clock import clock
from shopbound.runtime.processes import Send

DEPENDS, UNTOLD, SPENT = "depends", "untold", "spent"  # the topics of the messages to the parent

_STARTS_A_PROGRAM = {"subprocess.Popen", "os.system", "os.exec", "os.posix_spawn", "os.spawn", "os.fork", "os.forkpty"}
_USES_THE_NETWORK = {"socket.connect", "socket.sendto"}
_CALLS_C = {"ctypes.dlopen", "ctypes.dlsym"}
_LISTS_A_FOLDER = {"os.listdir", "os.scandir"}
_GIVE_SIZE_OR_TIME = {"stat", "lstat", "getsize", "getmtime", "getctime"}
_EVENTS = {"open", "os.rename", "sqlite3.connect", "os.putenv", "os.unsetenv"}
_EVENTS |= _STARTS_A_PROGRAM | _USES_THE_NETWORK | _CALLS_C | _LISTS_A_FOLDER
# These libraries open files from compiled code, where Python does not see it.
_READ_UNSEEN = {"cffi", "cv2", "duckdb", "h5py", "lightgbm", "lxml", "netCDF4", "onnxruntime", "polars", "pyarrow"}
_READ_UNSEEN |= {"safetensors", "tables", "tensorflow", "xgboost"}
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
_SET_FOR_THE_WORKER = {"TMPDIR", "PYTHONPATH", "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"}
# A script's own name, and the names of the reports that it goes on to write.
_NEVER_READ_UNSEEN = (".py", ".html", ".log", ".md", ".pdf", ".png", ".svg", ".tex")
_MOST_TEXTS_TO_JOIN = 500

_active: list["Watch"] = []
_thread = threading.local()


class Watch:
    """Tells the parent of each dependency as it is met, so that a run that dies or hangs has its list too."""

    def __init__(self, send: Send) -> None:
        self._send = send
        self.states: dict[str, str] = {}
        self._own: set[str] = set()  # what the run itself made, so that reading it back is no dependency
        self._is_untold = False
        self._directory = os.getcwd()
        self._scratch = os.path.join(os.environ["TMPDIR"], "")
        self._import_path = list(sys.path)

    def cannot_tell(self, reason: str) -> None:
        """Say why the list of dependencies may not be whole."""
        if not self._is_untold:
            self._is_untold = True
            self._send(UNTOLD, reason)

    def add_named_files(self, texts: Collection[str], instance: str) -> None:
        """A file whose name the callable holds counts as read, since compiled code may open it unseen."""
        with _unwatched():
            for text in _possible_paths(texts, instance):
                if not text.endswith(_NEVER_READ_UNSEEN) and os.path.isfile(text) and self._name_of(text):
                    self._depend(f"named:{text}")

    def add_module(self, name: str) -> None:
        """Depend on what importing this module's package finds."""
        package = name.partition(".")[0]
        if not package or package in ("shopbound", "__main__") or f"module:{package}" in self.states:
            return
        if package in sys.stdlib_module_names:
            return
        if package in _READ_UNSEEN:
            self.cannot_tell(f"it uses {package}, which opens files where Python does not see it")
        with _unwatched():
            # The next comparison looks for it without the folders that the run adds. Their files count anyway.
            during_the_run = sys.path
            sys.path = self._import_path
            try:
                self._depend(f"module:{package}")
            finally:
                sys.path = during_the_run

    def _depend(self, dependency: str) -> None:
        if dependency in self.states or dependency in self._own:
            return
        with clock.held():
            self.states[dependency] = state_of(dependency)
        self._send(DEPENDS, (dependency, self.states[dependency]))
        if dependency.startswith("file:") and self.states[dependency] == "stream":
            self.cannot_tell(f"it reads {dependency.removeprefix('file:')}, which is a pipe or a device")

    def _name_of(self, path: Any) -> str | None:
        """A path as the next comparison will look it up. None if it is not the user's."""
        if not isinstance(path, str | bytes | os.PathLike):
            return None
        name = os.fsdecode(path)
        absolute = os.path.abspath(name)
        if "\0" in name or absolute.startswith((self._scratch, *SYSTEM_FOLDERS)) or "__pycache__" in absolute:
            return None
        if owner_of_file(absolute) is not Owner.USER:
            return None
        return name if os.getcwd() == self._directory else absolute

    def _touch(self, kind: str, path: Any) -> None:
        name = self._name_of(path)
        if name is not None and os.path.abspath(name) not in self._own:
            self._depend(f"{kind}:{name}")

    def _open(self, path: Any, flags: int) -> None:
        is_made_anew = flags & (os.O_TRUNC | os.O_EXCL)
        if not is_made_anew and not flags & os.O_WRONLY:
            self._touch("file", path)
        elif name := self._name_of(path):
            if is_made_anew:
                self._own.add(os.path.abspath(name))
            self._written(name)

    def _written(self, name: str) -> None:
        """A file that was only named turns out to be an output, such as a log."""
        for dependency in [one for one in self.states if one.startswith("named:")]:
            if os.path.abspath(dependency.removeprefix("named:")) == os.path.abspath(name):
                del self.states[dependency]
                self._send(DEPENDS, (dependency, None))

    def hear(self, event: str, arguments: tuple[Any, ...], callers: list[FrameType]) -> None:
        """``callers`` are the frames between the user's code and the event, the innermost first."""
        modules = [f"{frame.f_globals.get('__name__')}." for frame in callers]
        is_importing = any(module.startswith(("importlib._bootstrap", "_frozen_importlib")) for module in modules)
        first = arguments[0] if arguments else None
        if event == "open":
            self._open(first, arguments[2])
        elif event == "import":
            if not any(_owner_of_frame(frame) is not Owner.PYTHON for frame in callers):
                self.add_module(str(first))
        elif is_importing:
            return  # Python is searching its path, and the module that it finds is the dependency
        elif event == "os.rename":
            self._touch("file", first)
            self._written(os.fsdecode(arguments[1]))
        elif event == "stat":
            asks_for_details = not callers or callers[-1].f_code.co_name in _GIVE_SIZE_OR_TIME
            self._touch("stamp" if asks_for_details else "path", first)
        elif event == "access":
            self._touch("path", first)
        elif event in _LISTS_A_FOLDER:
            self._touch("folder", "." if first is None else first)
        elif event == "sqlite3.connect":
            database = os.fsdecode(arguments[0])
            if database.startswith("file:"):
                database = unquote(database.removeprefix("file:").partition("?")[0])
            if database not in ("", ":memory:"):
                self._touch("file", database)
                self._touch("file", f"{database}-wal")
        elif event == "variable":
            if first not in _SET_FOR_THE_WORKER:
                self._depend(f"variable:{first}")
        elif event in ("os.putenv", "os.unsetenv"):
            self._own.add(f"variable:{os.fsdecode(arguments[0])}")
        elif event == "environment":
            self.cannot_tell("it reads the whole environment")
        elif event == "directory":
            if os.getcwd() == self._directory:
                self._depend("directory:")
        elif any(module.startswith("shopbound.") for module in modules):
            return  # one of our own solvers
        elif event in _STARTS_A_PROGRAM:
            self.cannot_tell("it starts another process, whose inputs cannot be seen")
        elif event in _USES_THE_NETWORK:
            self.cannot_tell("it uses the network")
        elif event in _CALLS_C and all(module.startswith(("ctypes.", "numpy.ctypeslib.")) for module in modules):
            self.cannot_tell("it calls compiled code through ctypes, whose inputs cannot be seen")


def _possible_paths(texts: Collection[str], instance: str) -> list[str]:
    """The texts, and the paths that code commonly builds from them: a folder, then the instance's name, then an end."""
    if len(texts) > _MOST_TEXTS_TO_JOIN:
        return sorted(texts)
    folders = {text for text in texts if os.path.isdir(text)}
    folders |= {os.path.dirname(text) for text in texts if text.endswith(".py")}  # as from __file__
    folders |= {os.path.join(outer, text) for outer in folders for text in texts}
    beginnings = {"", *(os.path.join(folder, "") for folder in folders if os.path.isdir(folder))}
    beginnings |= {text for text in texts if text.endswith(("_", "-"))}
    ends = [text for text in texts if "." in text]
    built = {start + middle + end.lstrip("/") for start in beginnings for middle in ("", instance) for end in ends}
    return sorted(built.union(texts))


def _owner_of_frame(frame: FrameType) -> Owner:
    """A function that came by value has the path of another machine, and generated code has none."""
    if frame.f_code.co_filename.startswith("<"):
        return owner_of_module(frame.f_globals.get("__name__"))
    return owner_of_file(frame.f_code.co_filename)


def _callers_for_the_user(frame: FrameType | None) -> list[FrameType] | None:
    """The frames from ``frame`` out to the user's code. None if what happens there is not done for that code."""
    callers: list[FrameType] = []
    while frame is not None:
        owner = _owner_of_frame(frame)
        if owner is Owner.USER or frame.f_code in (call_users_function.__code__, loading.__code__):
            return callers
        module = f"{frame.f_globals.get('__name__')}."
        if frame.f_code.co_name == "<module>" or module.startswith(_HOUSEKEEPING):
            return None  # what a library does when it is imported goes with its version
        if frame.f_globals is not globals():
            callers.append(frame)
        frame = frame.f_back
    # A thread with none of our code on it is one that the user's code has started.
    return None if any(_owner_of_frame(caller) is Owner.SHOPBOUND for caller in callers) else callers


def loading(load: Callable[[], Any]) -> Any:
    """Call ``load``, which unpickles the user's code. What it imports and opens counts as that code's."""
    return load()


@contextmanager
def _unwatched() -> Iterator[None]:
    before = getattr(_thread, "is_unwatched", False)
    _thread.is_unwatched = True
    try:
        yield
    finally:
        _thread.is_unwatched = before


def _notice(event: str, arguments: tuple[Any, ...]) -> None:
    if not _active or getattr(_thread, "is_unwatched", False):
        return
    watch = _active[-1]
    with _unwatched():
        callers = _callers_for_the_user(sys._getframe(1))
        if callers is not None:
            watch.hear(event, arguments, callers)


def _audit(event: str, arguments: tuple[Any, ...]) -> None:
    if event in _EVENTS:
        _notice(event, arguments)


def _wrap(holder: Any, name: str, event: str, first_argument: int = 0) -> None:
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
        if _active and not level and _owner_of_frame(sys._getframe(1)) in (Owner.USER, Owner.PYTHON):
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


@contextmanager
def watching(send: Send) -> Iterator[Watch]:
    """Watch one run. The process is then put back as it was, so that the next run imports and reads all anew."""
    with ExitStack() as stack:
        stack.enter_context(importing_from_source())
        _install()
        importlib.invalidate_caches()
        stack.callback(_restore, send, users_modules(), list(sys.path), dict(os.environ), os.getcwd())
        watch = Watch(send)
        _active.append(watch)
        stack.callback(_active.remove, watch)
        yield watch
        with _unwatched():
            for name in users_modules():
                if _is_compiled(name):
                    watch.cannot_tell(f"it uses the compiled module {name}, whose inputs cannot be seen")


def _is_compiled(module: str) -> bool:
    return str(getattr(sys.modules[module], "__file__", "")).endswith(tuple(EXTENSION_SUFFIXES))


def _restore(send: Send, modules: set[str], import_path: list[str], variables: dict[str, str], directory: str) -> None:
    added = users_modules() - modules
    if any(map(_is_compiled, added)):
        send(SPENT, None)  # a process cannot import a compiled module twice
    for name in added:
        del sys.modules[name]
    sys.path[:] = import_path
    for name in os.environ.keys() - variables.keys():
        del os.environ[name]
    os.environ.update(variables)
    os.chdir(directory)
