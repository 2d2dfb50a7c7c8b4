"""A single run of a comparison, and the key under which it is stored.

Stores of earlier releases are reused by these keys, so nothing that goes into one may change.
"""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

from shopbound.instance import Instance
from shopbound.runners.experiments.arguments import ComparedInstance
from shopbound.runners.experiments.problems import StatedProblem
from shopbound.runners.experiments.tracking.users_code import UsersCode
from shopbound.runners.method import Method
from shopbound.runners.methods import revision_of
from shopbound.runners.warm_starts import Start
from shopbound.runtime.settings import Settings
from shopbound.schedule import Number, Schedule

# Parameters that came after the first release. At their defaults they are no part of a run's key, so stores resume.
_LATER_DEFAULTS = {"reduce": False, "prover_bound": True, "without": "", "by_machine": False}
_OWN_PROBLEM = StatedProblem()
KEY_LENGTH = 32  # hexadecimal digits
SHORT_DIGEST_LENGTH = 8  # of a warm start's schedule or parameters


class PreparedRun(NamedTuple):
    """What ``solving.prepare`` has found and checked."""

    method: Method
    settings: Settings
    start: Start | None


class Place(NamedTuple):
    """Where an instance stands in a comparison."""

    set_number: int
    offset: int  # in that set, as it was given
    rank: int  # it orders the instances of all the sets. Those of a slice have the ranks that they have in the whole


@dataclass(frozen=True)
class RunTask:
    """One run that a comparison asks for."""

    case: ComparedInstance
    place: Place
    position: int  # it orders the runs in a report, whichever of them ends first
    label: str
    seed: int
    variant: Mapping[str, Any]  # its settings, with the fingerprints of the user's callables
    prepared: PreparedRun | None  # None if the method does not take the instance
    refusal: str = ""  # why it does not
    code: UsersCode | None = None  # the user's callables, if it has any
    records_dependencies: bool = False  # whether it is reused only if what the user's code read is unchanged
    problem: StatedProblem = _OWN_PROBLEM
    only_cuts: bool = False  # whether its method changes a model, but keeps the instance's own problem
    as_in_solve: bool = False  # whether our instant bounds count for the method, and stop it
    upper: Number | None = None  # the run ends soon after its bound has reached this
    proof_store: str | None = None  # the path of a store through which the run continues earlier ones, as in ``solve``

    @cached_property
    def key(self) -> str:
        """A digest of everything that was asked for."""
        identity = [self.case.hash, self.case.instance.name, self.label, self.seed, self.variant]
        return hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()[:KEY_LENGTH]

    @property
    def workers(self) -> int:
        """The cores that the run needs."""
        return self.prepared.settings.workers if self.prepared else 1

    @property
    def has_a_log(self) -> bool:
        """Whether its solver is to keep a log."""
        return bool(self.prepared and self.prepared.settings.log)

    @property
    def why_not_reusable(self) -> str:
        """Why no stored run can stand for this one, if that is so."""
        return self.code.why_not_reusable if self.code and self.records_dependencies else ""

    @property
    def source_files(self) -> Mapping[str, str]:
        """The digest of each file that the user's code came from. They are no part of the key, and decide no reuse."""
        return self.code.source_files if self.code and self.records_dependencies else {}

    def without_callables(self) -> "RunTask":
        """The task as it travels. The user's callables are pickled in ``code``, so their places are left empty."""
        if not self.prepared or not self.code:
            return self
        method, settings, start = self.prepared
        if method.is_users:
            method = replace(method, code="")
        if start and isinstance(start.origin, Method) and start.origin.is_users:
            start = replace(start, origin=replace(start.origin, code=""))
        return replace(self, prepared=PreparedRun(method, settings, start))


def users_methods_of(prepared: PreparedRun) -> list[Method]:
    """Those of a method and its warm start that are the user's own, in that order."""
    both = [prepared.method, prepared.start.origin if prepared.start else None]
    return [method for method in both if isinstance(method, Method) and method.is_users]


def variant_of(
    instance: Instance, prepared: PreparedRun, code: UsersCode | None, version: str | None
) -> dict[str, Any]:
    """The settings of a run, as they go into its key and into the store."""
    method, settings, start = prepared
    digests = code.digests if code else ("",)  # the method's comes first, and the warm start's last
    parameters = dict(settings.parameters)
    if not method.is_users:
        for name, default in _LATER_DEFAULTS.items():
            if parameters.get(name) == default:
                del parameters[name]
    later_settings = {"gap": settings.gap, "solver_options": dict(settings.solver_options)}
    later_settings["revision"] = revision_of(method, settings.parameters, start.origin if start else None, instance)
    return {name: value for name, value in later_settings.items() if value} | {
        "method": _method_identity(method, digests[0], version),
        "time_limit": settings.time_limit,
        "iterations": settings.iterations,
        "workers": settings.workers,
        "solver": settings.solver,
        "warm_start": _start_identity(start.origin, digests[-1], version) if start else None,
        "parameters": parameters,
    }


def _method_identity(method: Method, digest: str, version: str | None) -> str:
    """A built-in method is known by its name, and the user's by its version or else by its fingerprint."""
    version = version or method.version
    if version:
        return f"{method.name}@version {version}"
    return f"{method.name}@{digest}" if method.is_users else method.name


def _start_identity(origin: Schedule | Method, digest: str, version: str | None) -> str:
    if isinstance(origin, Schedule):
        return _short_digest(json.dumps(origin.to_list()))
    if not origin.is_users:
        return origin.name
    identity = _method_identity(origin, digest, version)
    if origin.parameters:
        identity += " " + _short_digest(json.dumps(origin.with_defaults({}), sort_keys=True))
    return identity


def _short_digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:SHORT_DIGEST_LENGTH]
