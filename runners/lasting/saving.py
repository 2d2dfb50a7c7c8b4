"""Saving a run every few seconds and at any stop, on a thread of its own, which Ctrl-C cannot cut short."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from shopbound.errors import InputError, warn
from shopbound.runners.lasting.keeper import Keeper

# The last save is tried so many times,
_LAST_TRIES = 3
# with so many seconds in between.
_RETRY_SECONDS = 0.2


class Saver:
    """It saves at intervals within its ``with`` block. At the end it saves once more, and closes the keeper."""

    def __init__(self, keeper: Keeper, seconds: float) -> None:
        self._keeper = keeper
        self._seconds = seconds
        self._has_ended = threading.Event()
        self._thread = threading.Thread(target=self._save_until_the_end, name="shopbound store", daemon=True)
        self._fault: BaseException | None = None  # anything but trouble with the file
        self._failures = 0
        self._has_warned = False
        self._cause = ""  # of the last failure
        self.is_saved = False  # whether the last save has succeeded

    def __enter__(self) -> "Saver":
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._has_ended.set()
        self._thread.join()
        self.raise_any_fault()

    def raise_any_fault(self) -> None:
        """Raise what has ended the saving, so that a long run does not go on without it."""
        fault = self._fault
        self._fault = None
        if fault is not None:
            raise fault

    @property
    def notes(self) -> list[str]:
        """What the result says about the saves that failed."""
        if not self.is_saved:
            return [f"what this run found after its last good save is not in the store: {self._cause}"]
        return [f"a save failed, and a later one has made up for it: {self._cause}"] if self._failures else []

    def _save_until_the_end(self) -> None:
        try:
            while not self._has_ended.wait(self._seconds):
                self._try_to_save(is_last=False)
            for _ in range(_LAST_TRIES):
                self.is_saved = self._try_to_save(is_last=True)
                if self.is_saved:
                    break
                time.sleep(_RETRY_SECONDS)
        except BaseException as error:  # it is raised again on the caller's thread
            self._fault = error
        finally:
            self._keeper.close()

    def _try_to_save(self, *, is_last: bool) -> bool:
        try:
            self._keeper.save(is_last=is_last)
        except InputError as error:
            self._failures += 1
            self._cause = str(error)
            return False
        return True

    def warn_of_new_failures(self) -> None:
        """Tell the user at once that a save has failed, since a long run's notes come too late to make room."""
        if self._failures and not self._has_warned:
            self._has_warned = True
            warn(f"a save has failed, and will be tried again: {self._cause}")


@contextmanager
def ending_well_on_sigterm() -> Iterator[None]:
    """If SIGTERM would end the process, as at a batch job's limit, it first stops the block as Ctrl-C does."""
    is_main_thread = threading.current_thread() is threading.main_thread()
    if not is_main_thread or signal.getsignal(signal.SIGTERM) is not signal.SIG_DFL:
        yield
        return
    was_sent = False

    def interrupt(*_: object) -> None:
        nonlocal was_sent
        was_sent = True
        raise KeyboardInterrupt

    signal.signal(signal.SIGTERM, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        if was_sent:
            signal.raise_signal(signal.SIGTERM)
