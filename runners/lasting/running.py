"""A run with a store, a cluster or a bound to prove."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial

from shopbound.data.files import PathLike
from shopbound.errors import InputError, counted
from shopbound.instance import Instance
from shopbound.result import Result
from shopbound.runners.certificates import (
    ask_for_proofs,
    best_proof,
    certifiable,
    without_a_certificate,
    write_certificate,
    write_proof,
)
from shopbound.runners.execution import Watcher
from shopbound.runners.goal import until_settled, with_notes_on_the_proof
from shopbound.runners.lasting.continuation import Continuation, starts_from_the_store
from shopbound.runners.lasting.keeper import Keeper
from shopbound.runners.lasting.logs import size_in_words
from shopbound.runners.lasting.saving import Saver, ending_well_on_sigterm
from shopbound.runners.lasting.store import ProofStore
from shopbound.runners.method import Method
from shopbound.runtime.claims import BeatenBound
from shopbound.runtime.lasting import DamagedState, Lasting
from shopbound.runtime.progress import Progress, is_closed
from shopbound.runtime.proofs import Proofs
from shopbound.runtime.settings import Settings
from shopbound.schedule import plain
from shopbound.shop import Shop

Body = Callable[[Progress], None]

# Each further run through a store adds so much to the seed, so that it does not repeat the earlier ones' search.
_SEED_STRIDE = 10_007


def run_lasting(
    run_prepared: Callable[..., Result],
    instance: Instance,
    method: Method,
    settings: Settings,
    watch: Watcher | None,
    continuation: Continuation,
    certificate: PathLike | None = None,
) -> Result:
    """Make a run by ``solving.run_prepared``, and write its certificate if there is a path for one."""
    continuation.check(method)
    if certificate is not None:
        continuation.check_certificate(certificate)
    proofs = None if certificate is None else ask_for_proofs(instance, certificate)
    stated_method = method
    with ExitStack() as stack:
        if continuation.cluster is not None:
            from shopbound.runners.spread.method import on_cluster, unless_the_cluster_failed  # Dask is an extra

            # It connects first, so that a wrong address leaves the store as it is.
            cores = continuation.local_workers(settings)
            method = stack.enter_context(on_cluster(method, settings, continuation.cluster, local_workers=cores))

        keeper = None
        if continuation.store is None:
            around = partial(_towards_the_goal, Lasting(goal=continuation.goal))
            result = run_prepared(instance, method, settings, watch=watch, proofs=proofs, around=around)
        else:
            keeper = _keeper_for(
                instance, stated_method, settings, continuation, needs_a_certificate=proofs is not None
            )
            settings = replace(settings, seed=settings.seed + _SEED_STRIDE * keeper.holding.runs)
            logged = proofs
            if logged is None and continuation.keeps_logs and keeper.resumes:
                logged = _proofs_for_a_store(instance, keeper.store)
            run = partial(run_prepared, instance, method, settings, proofs=logged)
            result = _run_and_save(run, keeper, continuation, watch)
    result = with_notes_on_the_proof(result, continuation.goal, is_stored=keeper is not None and keeper.resumes)

    if certificate is not None and proofs is not None:
        if keeper is not None and keeper.resumes:
            result = _with_the_stored_certificate(instance, result, keeper, certificate)
        else:
            result = write_certificate(instance, result, proofs, certificate)
    if continuation.cluster is None:
        return result
    return unless_the_cluster_failed(_naming_the_cluster(result, continuation.local_workers(settings)))


def _naming_the_cluster(result: Result, local_workers: int) -> Result:
    """Add the cores that were used to the provenance. The address stays out, since a result gets published."""
    figures = result.statistics.get("cluster")
    if figures is None:
        return result
    cores = {"workers": figures["workers"], "core_seconds": figures["core_seconds"], "local_workers": local_workers}
    return replace(result, provenance={**result.provenance, "cluster": cores})


def _towards_the_goal(lasting: Lasting, body: Body, progress: Progress) -> None:
    progress.record.lasting = lasting
    body(until_settled(progress, lasting.goal))


def _keeper_for(
    instance: Instance, method: Method, settings: Settings, continuation: Continuation, *, needs_a_certificate: bool
) -> Keeper:
    store = continuation.store
    return Keeper(
        store if isinstance(store, ProofStore) else ProofStore(store),
        instance,
        workers=continuation.local_workers(settings),
        resumes=starts_from_the_store(method),
        is_trusted=not method.is_users,
        needs_a_certificate=needs_a_certificate,
        keeps_logs=continuation.keeps_logs,
        goal=continuation.goal,
    )


def _proofs_for_a_store(instance: Instance, store: ProofStore) -> Proofs | None:
    """A plain shop's proofs are logged, so that a later run can write a certificate of them."""
    if not isinstance(instance, Shop) or not instance.is_plain:
        return None
    proofs = Proofs()
    proofs.wanted = True
    proofs.folder = str(store.folder)
    return proofs


def _run_and_save(
    run: Callable[..., Result], keeper: Keeper, continuation: Continuation, watch: Watcher | None
) -> Result:
    lasting = Lasting(keeper.states, is_stored=True, goal=continuation.goal)
    saver = Saver(keeper, continuation.save_seconds)

    def from_the_store(body: Body, progress: Progress) -> None:
        keeper.restore(progress)
        if not keeper.resumes:
            body(progress)
        elif not is_closed(progress):
            _towards_the_goal(lasting, body, progress)
        keeper.restore_the_rest(progress)

    def watch_the_saves(progress: Progress) -> None:
        saver.raise_any_fault()
        saver.warn_of_new_failures()
        if watch:
            watch(progress)

    try:
        with ending_well_on_sigterm(), saver:
            result = run(watch=watch_the_saves, around=from_the_store)
    except BeatenBound:
        if keeper.is_trusted:
            keeper.retract()
        raise
    except DamagedState as error:
        keeper.drop_unfinished_proofs()
        remedy = "It is dropped now, so the same command goes on from the stored schedule and bounds"
        raise InputError(f"{error.cause}. {remedy}", keeper.store.name) from None
    return _with_the_account(result, keeper, saver)


def _with_the_account(result: Result, keeper: Keeper, saver: Saver) -> Result:
    """Say what came from the store, and what all runs through it have taken."""
    held = keeper.holding
    totals = {
        "runs": keeper.totals.runs,
        "seconds": round(keeper.totals.seconds, 3),
        "core_seconds": round(keeper.totals.core_seconds, 3),
    }
    figures = {
        "value": plain(held.value),
        "bound": plain(held.bound),
        "resumed": keeper.resumed_targets,
        "log_bytes": keeper.log_bytes,
    }
    return replace(
        result,
        notes=(*result.notes, *keeper.notes, _account_in_words(keeper, result.method), *saver.notes),
        statistics={**result.statistics, "store": totals | figures},
        provenance={**result.provenance, "store": totals},
    )


def _account_in_words(keeper: Keeper, method: str) -> str:
    held = keeper.holding
    things = []
    if held.value is not None:
        things.append(f"the value {held.value}")
    if held.bound is not None:
        things.append(f"the bound {held.bound}")
    if held.infeasible:
        things.append("a proof that there is no schedule")
    things += [f"an unfinished proof of {target}" for target in keeper.resumed_targets]
    text = f"the store had {', '.join(things) or 'nothing on this instance'}"
    if things and not keeper.resumes:
        text += f", which {method} does not start from"
    text += f". In all: {counted(keeper.totals.runs, 'run')}, {keeper.totals.seconds:,.1f} s"
    if keeper.log_bytes:
        text += f", {size_in_words(keeper.log_bytes)} of logs"
    return text


def _with_the_stored_certificate(instance: Instance, result: Result, keeper: Keeper, path: PathLike) -> Result:
    shop = certifiable(instance)
    try:
        with keeper.certified() as best:
            return write_proof(shop, result, *(best or best_proof(shop, None)), path)
    except InputError as error:
        return without_a_certificate(result, error)
