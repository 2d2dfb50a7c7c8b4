"""Writing the certificate of a run."""

from dataclasses import replace
from itertools import chain
from pathlib import Path

from shopbound.bounds.certificates.counting import COUNTING_PROOFS
from shopbound.bounds.certificates.files import first_line
from shopbound.bounds.certificates.problem import Problem
from shopbound.constraints.names import in_words
from shopbound.data.files import PathLike, check_writable, write_atomically
from shopbound.errors import InputError, Refusal
from shopbound.instance import Instance
from shopbound.result import Result
from shopbound.runtime.proofs import Proof, Proofs
from shopbound.shop import Shop


def certifiable(instance: Instance) -> Shop:
    if not isinstance(instance, Shop):
        raise Refusal(f"certificates are for job shops and flexible job shops, not for a {instance.kind} instance")
    if not instance.is_plain:
        raise Refusal(
            f"certificates do not cover {in_words(instance.extensions)}. Without one, the bound is still proven"
        )
    return instance


def ask_for_proofs(instance: Instance, path: PathLike) -> Proofs:
    certifiable(instance)
    check_writable(path)
    proofs, target = Proofs(), Path(path).resolve()
    # A log can be large, and the folder for temporary files is often in memory.
    proofs.wanted, proofs.folder = True, str(target.parent) if target.is_file() or not target.exists() else None
    return proofs


def write_certificate(instance: Instance, result: Result, proofs: Proofs, path: PathLike) -> Result:
    """The result with its ``certified_bound``. If the file cannot be written, the result is kept, and says so."""
    shop = certifiable(instance)
    problem = Problem(shop)
    bound, proof = (proofs.best[0], proofs.best[1]()) if proofs.best else (0, Proof({"proof": "jobs"}))
    if proof.argument["proof"] in COUNTING_PROOFS:  # prices lose a little in being made whole
        bound = COUNTING_PROOFS[proof.argument["proof"]](problem, proof.argument)
    bound = problem.round_up(bound)
    if result.bound is not None:
        bound = min(bound, int(result.bound))
    try:
        write_atomically(path, chain([first_line(shop, bound, proof.argument)], proof.steps))
    except InputError as error:
        return replace(result, notes=(*result.notes, f"there is no certificate: {error}"))
    notes = result.notes
    if result.bound is not None and bound < result.bound:
        notes += (
            f"the certificate proves {bound}. The bound {result.bound}, from {result.bound_source}, has no proof",
        )
    return replace(result, certified_bound=bound, notes=notes)
