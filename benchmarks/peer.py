"""One run of a peer, in a process of its own. It prints JSON.

python benchmarks/peer.py MODULE INSTANCE SECONDS WORKERS    # MODULE is one of those in peers/
"""

import json
import os
import sys
import threading

import shopbound as sb
from peers import run_peer

# A large model takes minutes to build, so a peer is given up after so many times its limit,
_PATIENCE = 2
_LEAST_PATIENCE_SECONDS = 10  # but never sooner than this


def report(value: float | None, bound: float | None, seconds: float) -> None:
    print(json.dumps({"value": value, "bound": bound, "seconds": seconds}), flush=True)


def give_up(seconds: float) -> None:
    report(None, 0, seconds)
    os._exit(0)


def main(module: str, source: str, seconds: str, workers: str) -> None:
    instance = sb.load(source)
    patience = max(_PATIENCE * float(seconds), _LEAST_PATIENCE_SECONDS)
    timer = threading.Timer(patience, give_up, [patience])
    timer.daemon = True
    timer.start()
    run = run_peer(module, instance, float(seconds), int(workers))
    timer.cancel()
    report(run.value, run.bound, run.seconds)


if __name__ == "__main__":
    main(*sys.argv[1:])
