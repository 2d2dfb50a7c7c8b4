"""What a user asks of a run that is part of a longer effort: a store, a cluster, and a bound to prove."""

import os
from dataclasses import dataclass
from typing import Any

from shopbound.data.files import PathLike
from shopbound.errors import InputError
from shopbound.runners.method import Method
from shopbound.runtime.settings import Settings
from shopbound.schedule import Number

# The seconds between two saves, which is about what a kill loses.
SAVE_SECONDS = 5.0
# The methods that run provers,
_PROVING_METHODS = ("auto", "prover", "lagrangian")
# and those that start from what a store holds. Any other method only adds to it, so that its result is its own.
_CONTINUING_METHODS = (*_PROVING_METHODS, "search")


@dataclass(frozen=True)
class Continuation:
    """The arguments ``store``, ``cluster``, ``prove`` and ``keep_logs`` of ``solve``."""

    store: Any = None  # a path, or an open ``ProofStore``
    cluster: Any = None
    works_here_too: bool = False  # whether a run on a cluster also uses the cores of this machine
    goal: Number | None = None
    keeps_logs: bool = True
    save_seconds: float = SAVE_SECONDS

    @property
    def is_wanted(self) -> bool:
        """Whether the run is any more than an ordinary one."""
        return self.store is not None or self.cluster is not None or self.goal is not None

    def local_workers(self, settings: Settings) -> int:
        """The cores of this machine that the run works on."""
        return settings.workers if self.cluster is None or self.works_here_too else 0

    def check(self, method: Method) -> None:
        """Refuse what cannot be done with this method."""
        if not self.keeps_logs and self.store is None:
            raise InputError("only a store keeps logs, so going without them needs one")
        if method.role == "variant" and self.is_wanted:
            raise InputError(
                f"{method.name} solves a changed model, which takes no store, no cluster and no bound to prove. "
                "compare can store its runs"
            )
        if self.goal is not None and (method.is_users or method.name not in _PROVING_METHODS):
            raise InputError(f"a bound to prove is for the methods auto and prover, and not for {method.name}")

    def check_certificate(self, path: PathLike) -> None:
        """Refuse a certificate that cannot go with the rest."""
        if not self.keeps_logs:
            raise InputError("a certificate is made from the logs, so it cannot go without them")
        if isinstance(self.store, str | os.PathLike) and os.path.realpath(self.store) == os.path.realpath(path):
            raise InputError("the certificate would overwrite the store; give it another name", os.fspath(path))


def starts_from_the_store(method: Method) -> bool:
    """Whether the method goes on from a store's schedule, bounds and proofs."""
    return not method.is_users and method.name in _CONTINUING_METHODS
