"""Whether a run that has an unfinished proof is still alive.

A wrong answer costs only work. A run that was taken for dead finds its proof gone at its next save, and adds no more
to it.
"""

import os
import secrets
import socket
import time

import psutil

from shopbound.runners.lasting.findings import Findings, Owner

# A run on another host is taken for dead once it has not saved for so many seconds.
_SILENT_SECONDS = 30
# Two readings of a process's start may differ by so many seconds, since the system's clock gets adjusted.
_START_TOLERANCE = 2

_tokens_of_this_process: set[str] = set()


def new_token() -> str:
    """The name of a run that begins now."""
    token = secrets.token_hex(16)
    _tokens_of_this_process.add(token)
    return token


def retire(token: str) -> None:
    """Say that a run of this process has ended, whether or not it could tell the store."""
    _tokens_of_this_process.discard(token)


def show_life(findings: Findings, token: str) -> None:
    """Record that a run of this process is alive."""
    started = float(psutil.Process().create_time())
    findings.put(Owner(socket.gethostname(), os.getpid(), started, time.time()), name=token)


def living(findings: Findings) -> set[str]:
    """The tokens of the runs that are alive. The records of the others are dropped."""
    tokens = set()
    for token, owner in findings.all(Owner).items():
        if _is_alive(token, owner):
            tokens.add(token)
        else:
            findings.drop(Owner, token)
    return tokens


def _is_alive(token: str, owner: Owner) -> bool:
    if owner.host != socket.gethostname():
        return abs(time.time() - owner.seen) < _SILENT_SECONDS
    if owner.pid == os.getpid():
        return token in _tokens_of_this_process
    try:
        process = psutil.Process(owner.pid)
        is_the_same = abs(process.create_time() - owner.started) < _START_TOLERANCE
        return bool(is_the_same and process.status() != psutil.STATUS_ZOMBIE)
    except (psutil.Error, ValueError, OverflowError):
        return False
