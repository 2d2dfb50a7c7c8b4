"""Turning what a user's function does, such as opening a file, into the dependencies of its run.

The events come from the hooks in ``watching``. Each dependency goes to the parent process with its present state.
"""

import os
import sys
import threading
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from itertools import product
from types import FrameType
from typing import Any, NamedTuple
from urllib.parse import unquote

from shopbound.runners.experiments.tracking.dependencies import SYSTEM_FOLDERS, state_of
from shopbound.runners.experiments.tracking.ownership import Owner, owner_of_file, owner_of_frame
from shopbound.runtime.clock import clock
from shopbound.runtime.processes import Send

# The topics of the messages to the parent process.
DEPENDS = "depends"  # with a dependency and its state, or None to take it back
NOT_REUSABLE = "not reusable"  # with the reason
NEEDS_NEW_PROCESS = "needs a new process"

# Python's audit events, by what they show.
_STARTS_A_PROGRAM = {"subprocess.Popen", "os.system", "os.exec", "os.posix_spawn", "os.spawn", "os.fork", "os.forkpty"}
_USES_THE_NETWORK = {"socket.connect", "socket.sendto"}
_CALLS_C = {"ctypes.dlopen", "ctypes.dlsym"}
_LISTS_A_FOLDER = {"os.listdir", "os.scandir"}
AUDIT_EVENTS = {"open", "os.rename", "sqlite3.connect", "os.putenv", "os.unsetenv"}
AUDIT_EVENTS |= _STARTS_A_PROGRAM | _USES_THE_NETWORK | _CALLS_C | _LISTS_A_FOLDER
# Those events and the ones that ``watching`` adds, by what they concern.
_FILE_EVENTS = {"os.rename", "stat", "access", "sqlite3.connect", *_LISTS_A_FOLDER}
_ENVIRONMENT_EVENTS = {"variable", "environment", "directory", "os.putenv", "os.unsetenv"}

# A caller of these wants more of a file than whether it exists.
_GIVE_SIZE_OR_TIME = {"stat", "lstat", "getsize", "getmtime", "getctime"}
# These libraries open files from compiled code, where Python does not see it.
_READ_UNSEEN = {"cffi", "cv2", "duckdb", "h5py", "lightgbm", "lxml", "netCDF4", "onnxruntime", "polars", "pyarrow"}
_READ_UNSEEN |= {"safetensors", "tables", "tensorflow", "xgboost"}
# Environment variables that shopbound itself sets.
SET_FOR_THE_WORKER = {"TMPDIR", "PYTHONPATH", "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"}
# A script's own name, and the names of the reports that it goes on to write.
_NEVER_READ_UNSEEN = (".py", ".html", ".log", ".md", ".pdf", ".png", ".svg", ".tex")
_MOST_TEXTS_TO_JOIN = 500  # with more texts than this, no paths are built from them

_thread = threading.local()


@contextmanager
def unwatched() -> Iterator[None]:
    """Ignore this thread's events meanwhile, since recording a dependency reads files too."""
    before = is_unwatched()
    _thread.is_unwatched = True
    try:
        yield
    finally:
        _thread.is_unwatched = before


def is_unwatched() -> bool:
    """Whether this thread is within ``unwatched``."""
    return getattr(_thread, "is_unwatched", False)


class RecorderState(NamedTuple):
    """What a recorder in a further process, such as a MIP's, needs to carry on from another."""

    states: dict[str, str]
    made_by_the_run: set[str]
    directory: str
    import_path: list[str]


class DependencyRecorder:
    """Tells the parent of each dependency as it is met, so that a run that dies or hangs has its list too."""

    def __init__(self, send: Send, earlier: RecorderState | None = None) -> None:
        earlier = earlier or RecorderState({}, set(), os.getcwd(), list(sys.path))
        self._send = send
        self.states = earlier.states  # by dependency
        self._made_by_the_run = earlier.made_by_the_run  # files and variables: reading them back is no dependency
        self._has_a_reason = False
        self._directory = earlier.directory
        self._scratch = os.path.join(os.environ["TMPDIR"], "")
        self._import_path = earlier.import_path

    @property
    def state(self) -> RecorderState:
        """A copy of what has been recorded so far."""
        return RecorderState(dict(self.states), set(self._made_by_the_run), self._directory, self._import_path)

    def adopt(self, topic: str, content: Any) -> bool:
        """Pass on what a recorder in a further process has sent. Returns whether the message came from one."""
        if topic == NOT_REUSABLE:
            self.mark_not_reusable(content)
        elif topic == DEPENDS:
            dependency, state = content
            if state is None:
                self.states.pop(dependency, None)
            else:
                self.states[dependency] = state
            self._send(DEPENDS, content)
        return topic in (NOT_REUSABLE, DEPENDS)

    def mark_not_reusable(self, reason: str) -> None:
        """Say why the list of dependencies may not be whole."""
        if not self._has_a_reason:
            self._has_a_reason = True
            self._send(NOT_REUSABLE, reason)

    def add_named_files(self, texts: Collection[str], instance: str) -> None:
        """A file whose name the callable holds counts as read, since compiled code may open it unseen."""
        with unwatched():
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
            self.mark_not_reusable(f"it uses {package}, which opens files where Python does not see it")
        with unwatched():
            # The next comparison looks for it without the folders that the run adds. Their files count anyway.
            during_the_run = sys.path
            sys.path = self._import_path
            try:
                self._depend(f"module:{package}")
            finally:
                sys.path = during_the_run

    def _depend(self, dependency: str) -> None:
        if dependency in self.states or dependency in self._made_by_the_run:
            return
        with clock.held():
            self.states[dependency] = state_of(dependency)
        self._send(DEPENDS, (dependency, self.states[dependency]))
        if dependency.startswith("file:") and self.states[dependency] == "stream":
            self.mark_not_reusable(f"it reads {dependency.removeprefix('file:')}, which is a pipe or a device")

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

    def _depend_on_path(self, kind: str, path: Any) -> None:
        name = self._name_of(path)
        if name is not None and os.path.abspath(name) not in self._made_by_the_run:
            self._depend(f"{kind}:{name}")

    def _note_open(self, path: Any, flags: int) -> None:
        is_made_anew = flags & (os.O_TRUNC | os.O_EXCL)
        if not is_made_anew and not flags & os.O_WRONLY:
            self._depend_on_path("file", path)
            return
        name = self._name_of(path)
        if name:
            if is_made_anew:
                self._made_by_the_run.add(os.path.abspath(name))
            self._note_output(name)

    def _note_output(self, name: str) -> None:
        """A file that was only named turns out to be an output, such as a log."""
        for dependency in list(self.states):
            kind, _, path = dependency.partition(":")
            if kind == "named" and os.path.abspath(path) == os.path.abspath(name):
                del self.states[dependency]
                self._send(DEPENDS, (dependency, None))

    def record(self, event: str, arguments: tuple[Any, ...], callers: list[FrameType]) -> None:
        """Take one event. ``callers`` are the frames between it and the user's code, the innermost first."""
        modules = [f"{frame.f_globals.get('__name__')}." for frame in callers]
        is_importing = any(module.startswith(("importlib._bootstrap", "_frozen_importlib")) for module in modules)
        if event == "open":
            path, _, flags = arguments
            self._note_open(path, flags)
        elif event == "import":
            if all(owner_of_frame(frame) is Owner.PYTHON for frame in callers):
                self.add_module(str(arguments[0]) if arguments else "")
        elif is_importing:
            return  # Python is searching its path, and the module that it finds is the dependency
        elif event in _FILE_EVENTS:
            self._record_file_event(event, arguments, callers)
        elif event in _ENVIRONMENT_EVENTS:
            self._record_environment_event(event, arguments[0] if arguments else None)
        elif not any(module.startswith("shopbound.") for module in modules):  # our own solvers may do the rest
            self._record_unseen_input(event, modules)

    def _record_file_event(self, event: str, arguments: tuple[Any, ...], callers: list[FrameType]) -> None:
        path = arguments[0] if arguments else None
        if event == "os.rename":
            self._depend_on_path("file", path)
            self._note_output(os.fsdecode(arguments[1]))
        elif event == "stat":
            asks_for_details = not callers or callers[-1].f_code.co_name in _GIVE_SIZE_OR_TIME
            self._depend_on_path("stamp" if asks_for_details else "path", path)
        elif event == "access":
            self._depend_on_path("path", path)
        elif event in _LISTS_A_FOLDER:
            self._depend_on_path("folder", "." if path is None else path)
        elif event == "sqlite3.connect":
            self._depend_on_database(os.fsdecode(arguments[0]))

    def _depend_on_database(self, database: str) -> None:
        if database.startswith("file:"):  # a URI
            database = unquote(database.removeprefix("file:").partition("?")[0])
        if database not in ("", ":memory:"):
            self._depend_on_path("file", database)
            self._depend_on_path("file", f"{database}-wal")

    def _record_environment_event(self, event: str, name: Any) -> None:
        if event == "variable":
            if name not in SET_FOR_THE_WORKER:
                self._depend(f"variable:{name}")
        elif event in ("os.putenv", "os.unsetenv"):
            self._made_by_the_run.add(f"variable:{os.fsdecode(name)}")
        elif event == "environment":
            self.mark_not_reusable("it reads the whole environment")
        elif event == "directory" and os.getcwd() == self._directory:
            self._depend("directory:")

    def _record_unseen_input(self, event: str, calling_modules: list[str]) -> None:
        if event in _STARTS_A_PROGRAM:
            self.mark_not_reusable("it starts another process, whose inputs cannot be seen")
        elif event in _USES_THE_NETWORK:
            self.mark_not_reusable("it uses the network")
        elif event in _CALLS_C and all(name.startswith(("ctypes.", "numpy.ctypeslib.")) for name in calling_modules):
            self.mark_not_reusable("it calls compiled code through ctypes, whose inputs cannot be seen")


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
    built = {start + middle + end.lstrip("/") for start, middle, end in product(beginnings, ("", instance), ends)}
    return sorted(built.union(texts))
