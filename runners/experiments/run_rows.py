"""A run and an instance in the form in which the store's tables hold them. A worker makes these, and not the parent."""

import hashlib
import json
import secrets
import zlib
from collections.abc import Mapping
from typing import Any, NamedTuple

import shopbound
from shopbound.instance import as_document
from shopbound.runners.experiments.arguments import ComparedInstance
from shopbound.runners.experiments.outcome import Outcome
from shopbound.runners.experiments.standing import Standing, as_float, standing_of
from shopbound.runners.experiments.tasks import KEY_LENGTH, RunTask
from shopbound.single_machine import SingleMachine

_COMPACT_JSON = json.JSONEncoder(separators=(",", ":"), check_circular=False)
_SORTED_JSON = json.JSONEncoder(sort_keys=True)
_QUICK_COMPRESSION = 1  # zlib's level
_SMALL_TEXT = 8192  # bytes, up to which setting up zlib's full tables would take longer than compressing
_SMALL_WINDOW_BITS = 12
_SMALL_MEMORY_LEVEL = 4


class InstanceRow(NamedTuple):
    """A row of the table ``instances``."""

    hash: str
    objective: str
    size: str
    best_bound: Any
    best_value: Any
    document: bytes


class RunRows(NamedTuple):
    """What the tables hold of one run. The fields before ``request`` are the columns of ``runs``."""

    key: str
    position: int
    instance: str
    instance_hash: str
    method: str
    seed: int
    settings: str
    status: str
    error: str = ""
    value: float | None = None
    bound: float | None = None
    seconds: float | None = None
    trace: str = "[]"
    problem_key: str = ""
    problem_name: str = ""
    model_hash: str = ""
    is_maximised: bool = False
    statistics: str = "{}"
    warm_start_value: float | None = None
    is_added: bool = False
    is_checked: bool = True
    request: str = ""
    dependencies: str = "{}"
    why_not_reusable: str = ""
    release: str | None = None
    instant_bound: float | None = None
    source_files: Mapping[str, str] | None = None
    result: bytes | None = None


COLUMNS_OF_RUNS = RunRows._fields[: RunRows._fields.index("request")]


def instance_row(case: ComparedInstance) -> InstanceRow:
    """What the store keeps of an instance."""
    instance = case.instance
    size = str(len(instance.jobs))
    if not isinstance(instance, SingleMachine):
        size += f"x{len(instance.machines)}"
    best_bound, best_value = case.best_known or (None, None)
    return InstanceRow(case.hash, instance.objective, size, best_bound, best_value, packed(as_document(instance)))


def run_rows(task: RunTask, outcome: Outcome) -> RunRows:
    """What the store keeps of a run."""
    result = outcome.result.to_dict() if outcome.result else {}
    standing = standing_of(result, only_cuts=task.only_cuts) if result else Standing(outcome.status)
    warm_start = result.get("warm_start") or {}
    return RunRows(
        key=_key_of(task, outcome),
        position=task.position,
        instance=task.case.instance.name,
        instance_hash=task.case.hash,
        method=task.label,
        seed=task.seed,
        settings=_SORTED_JSON.encode(task.variant),
        status=standing.status,
        error=_storable(outcome.error),
        value=standing.value,
        bound=standing.bound,
        seconds=result.get("seconds"),
        trace=json.dumps(standing.trace),
        problem_key=task.problem.key,
        problem_name=task.problem.name,
        model_hash=standing.model_hash,
        is_maximised=standing.is_maximised,
        statistics=json.dumps(result.get("statistics", {})),
        warm_start_value=as_float(warm_start.get("value")),
        request=task.key,
        dependencies=json.dumps(outcome.dependencies or {}),
        why_not_reusable=_storable(outcome.why_not_reusable),
        release=result["provenance"]["versions"]["shopbound"] if result else shopbound.__version__,
        instant_bound=standing.instant_bound,
        source_files=task.source_files,
        result=packed(result) if result else None,
    )


def _key_of(task: RunTask, outcome: Outcome) -> str:
    """The key of a run. It replaces another only if both read the same things. Otherwise both are kept."""
    if outcome.why_not_reusable:
        return secrets.token_hex(KEY_LENGTH // 2)
    if not outcome.dependencies:
        return task.key
    identity = json.dumps([task.key, outcome.dependencies], sort_keys=True)
    return hashlib.sha256(identity.encode()).hexdigest()[:KEY_LENGTH]


def _storable(text: str) -> str:
    """Replace lone surrogates, which SQLite refuses."""
    return text.encode(errors="replace").decode()


def packed(document: dict[str, Any]) -> bytes:
    """A document as JSON, compressed with zlib."""
    text = _COMPACT_JSON.encode(document).encode()
    if len(text) > _SMALL_TEXT:
        return zlib.compress(text)
    compressor = zlib.compressobj(_QUICK_COMPRESSION, wbits=_SMALL_WINDOW_BITS, memLevel=_SMALL_MEMORY_LEVEL)
    return compressor.compress(text) + compressor.flush()


def unpacked(content: bytes) -> dict[str, Any]:
    """The document that ``packed`` was given."""
    return json.loads(zlib.decompress(content))
