"""A child process that takes orders and can be stopped at any moment, together with all that it has started."""

import os
import pickle
import queue
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import cloudpickle
import psutil

Send = Callable[[str, Any], None]
READY, ENDED = "ready", "ended"  # the first and the last message


class Child:
    """Runs a module of ours that calls ``serve``. Messages from it are (topic, content) pairs."""

    def __init__(self, module: str) -> None:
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
        self._inbox: queue.Queue[tuple[str, Any]] = queue.Queue()
        self._reader = threading.Thread(target=self._read, args=(self._process.stdout,), daemon=True)
        self._reader.start()

    def send(self, payload: bytes) -> None:
        """Hand over a pickled order, without waiting for the child to read it."""

        def write(pipe: IO[bytes]) -> None:
            with suppress(OSError, ValueError):
                pickle.dump(payload, pipe)
                pipe.flush()

        threading.Thread(target=write, args=(self._process.stdin,), daemon=True).start()

    def receive(self, timeout: float = 0.02) -> tuple[str | None, Any]:
        try:
            return self._inbox.get(timeout=timeout)
        except queue.Empty:
            return None, None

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
        for process in self._descendants():
            with suppress(psutil.Error, ValueError):
                process.send_signal(signal.SIGINT)

    def resident_bytes(self) -> int:
        with suppress(psutil.Error):
            return sum(
                process.memory_info().rss for process in [psutil.Process(self._process.pid), *self._descendants()]
            )
        return 0

    def cause_of_death(self) -> str:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(1)
        code = self._process.returncode or 0
        cause = f"signal {signal.Signals(-code).name}" if code < 0 else f"exit code {code}"
        last_line = (self._scratch / "log").read_text(errors="replace").strip().rpartition("\n")[2][:200]
        return cause + ", perhaps for lack of memory" * (code == -9) + f": {last_line}" * bool(last_line)

    def close(self) -> None:
        _kill(self._descendants())
        self._process.kill()
        self._reader.join(1)
        with suppress(OSError), self._process:
            pass
        shutil.rmtree(self._scratch, ignore_errors=True)


def _kill(processes: list[psutil.Process]) -> None:
    for process in processes:
        with suppress(psutil.Error):
            process.kill()


def serve(carry_out: Callable[[bytes, Send], None]) -> None:
    """The child's side. It ends when the parent does, even if that was killed."""
    incoming, outgoing = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # solvers and users' methods print
    orders: queue.Queue[bytes] = queue.Queue()
    lock = threading.Lock()

    def end() -> None:
        _kill(psutil.Process().children(recursive=True))
        shutil.rmtree(sys.argv[1], ignore_errors=True)
        os._exit(0)

    def listen() -> None:
        with suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                orders.put(pickle.load(incoming))
        end()

    def send(topic: str, content: Any) -> None:
        try:
            with lock:
                cloudpickle.dump((topic, content), outgoing)
                outgoing.flush()
        except BrokenPipeError:
            end()

    threading.Thread(target=listen, daemon=True).start()
    send(READY, None)
    while True:
        carry_out(orders.get(), send)
