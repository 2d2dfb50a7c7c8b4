"""A child process that takes orders and can be stopped at any moment, together with all that it has started."""

import io
import os
import pickle
import queue
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import cloudpickle
import psutil

# The topic of a child's first message.
READY = "ready"
# The topic of the last, which comes once it has died.
ENDED = "ended"
# The most characters of a dead child's last line that a message repeats.
_LONGEST_LAST_LINE = 200
# The seconds to wait for a child that should have ended already.
_GRACE_SECONDS = 1
# The return code of a process that was ended by SIGKILL, as the system does when memory runs out.
_KILLED = -9
# The bytes that a pipe is read by. Most systems' pipes hold at least so many.
_PIPE_BYTES = 2**16

# Sends a topic and its content to the parent.
Send = Callable[[str, Any], None]


class _PausingPipe(io.RawIOBase):
    """A pipe that is read at most once in a ``pause``, unless it is filling up."""

    def __init__(self, pipe: Any, pause: float) -> None:
        self._pipe = pipe
        self._pause = pause
        self._next_read_at = 0.0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        time.sleep(max(0.0, self._next_read_at - time.monotonic()))
        count = self._pipe.readinto1(buffer)
        is_filling_up = count == len(buffer) or count > _PIPE_BYTES // 2
        self._next_read_at = 0.0 if is_filling_up else time.monotonic() + self._pause
        return count


class Child:
    """Runs a module of ours that calls ``serve``. Messages from it are (topic, content) pairs.

    With a ``reading_pause``, they gather for so many seconds, so that this process does not wake for each.
    """

    def __init__(self, module: str, *, reading_pause: float = 0.0) -> None:
        self._scratch = Path(tempfile.mkdtemp(prefix="shopbound-"))
        environment = {
            "TMPDIR": str(self._scratch),
            "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)),  # for the user's own modules
            **dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1"),
        }
        with (self._scratch / "log").open("wb") as log:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", module, self._scratch],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                env=os.environ | environment,
                start_new_session=True,  # Ctrl-C is for the parent to act on
            )
        self._inbox: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
        pipe = self._process.stdout
        if reading_pause:
            pipe = io.BufferedReader(_PausingPipe(pipe, reading_pause), _PIPE_BYTES)
        self._reader = threading.Thread(target=self._read, args=(pipe,), daemon=True)
        self._reader.start()
        self._writer: threading.Thread | None = None  # of the last order

    @property
    def is_alive(self) -> bool:
        """Whether the child has not ended."""
        return self._process.poll() is None

    def send(self, payload: bytes) -> None:
        """Hand over a pickled order, without waiting for the child to read it."""

        def write(pipe: IO[bytes], earlier: threading.Thread | None) -> None:
            if earlier:
                earlier.join()
            with suppress(OSError, ValueError):
                pickle.dump(payload, pipe)
                pipe.flush()

        self._writer = threading.Thread(target=write, args=(self._process.stdin, self._writer), daemon=True)
        self._writer.start()

    def receive(self, timeout: float = 0.02) -> tuple[str | None, Any]:
        """The next message, or (None, None) if none comes within ``timeout`` seconds."""
        try:
            return self._inbox.get(timeout=timeout)
        except queue.Empty:
            return None, None

    def receive_all(self, timeout: float) -> list[tuple[str, Any]]:
        """The messages that have come. If there are none, wait up to ``timeout`` seconds for one."""
        topic, content = self.receive(timeout)
        if topic is None:
            return []
        return [(topic, content), *(self._inbox.get() for _ in range(self._inbox.qsize()))]

    def last_messages(self) -> list[tuple[str, Any]]:
        """Kill the child, and return what it had sent that has not been received."""
        self._kill()
        return [message for message in self.receive_all(0) if message[0] != ENDED]

    def _kill(self) -> None:
        if self.is_alive:
            descendants = self._descendants()
            self._process.kill()  # first, so that it does not report on the deaths of those
            _kill(descendants)
        self._reader.join(_GRACE_SECONDS)

    def _read(self, pipe: IO[bytes]) -> None:
        with suppress(EOFError, OSError, ValueError, pickle.UnpicklingError):
            while True:
                self._inbox.put(pickle.load(pipe))
        self._inbox.put((ENDED, None))

    def _descendants(self) -> list[psutil.Process]:
        try:
            return psutil.Process(self._process.pid).children(recursive=True)
        except psutil.Error:
            return []

    def interrupt_descendants(self) -> None:
        """Send Ctrl-C to the processes that the child has started, such as a solver, but not to the child."""
        for process in self._descendants():
            with suppress(psutil.Error, ValueError):
                process.send_signal(signal.SIGINT)

    def resident_bytes(self) -> int:
        """The memory that the child and its descendants take, or 0 if that cannot be told."""
        with suppress(psutil.Error):
            processes = [psutil.Process(self._process.pid), *self._descendants()]
            return sum(process.memory_info().rss for process in processes)
        return 0

    def cause_of_death(self) -> str:
        """After ``ENDED``, the child's signal or exit code in words, with the last line that it printed."""
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(_GRACE_SECONDS)
        code = 0 if self._process.returncode is None else self._process.returncode
        cause = f"signal {signal.Signals(-code).name}" if code < 0 else f"exit code {code}"
        if code == _KILLED:
            cause += ", perhaps for lack of memory"
        printed = (self._scratch / "log").read_text(errors="replace").strip()
        last_line = printed.rpartition("\n")[2]
        if last_line:
            cause += f": {last_line[:_LONGEST_LAST_LINE]}"
        return cause

    def close(self) -> None:
        """Kill the child and its descendants, and remove its temporary files."""
        self._kill()
        with suppress(OSError), self._process:  # leaving this block closes the pipes, and waits for the process
            pass
        shutil.rmtree(self._scratch, ignore_errors=True)


def _kill(processes: list[psutil.Process]) -> None:
    for process in processes:
        with suppress(psutil.Error):
            process.kill()


def serve(carry_out: Callable[[bytes, Send], None], dumps: Callable[[Any], bytes] = cloudpickle.dumps) -> None:
    """The child's side: carry out one order after another. It ends when the parent does, even if that was killed.

    ``dumps`` pickles its messages.
    """
    # Solvers and users' methods print, so the pipes are moved away from standard input and output.
    incoming = os.fdopen(os.dup(0), "rb")
    outgoing = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    orders: queue.Queue[bytes] = queue.Queue()
    lock = threading.Lock()

    def end() -> None:
        _kill(psutil.Process().children(recursive=True))
        shutil.rmtree(sys.argv[1], ignore_errors=True)  # its folder for temporary files
        os._exit(0)

    def listen() -> None:
        with suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                orders.put(pickle.load(incoming))
        end()

    def send(topic: str, content: Any) -> None:
        message = dumps((topic, content))
        try:
            with lock:
                outgoing.write(message)
                outgoing.flush()
        except BrokenPipeError:
            end()

    threading.Thread(target=listen, daemon=True).start()
    send(READY, None)
    while True:
        carry_out(orders.get(), send)
