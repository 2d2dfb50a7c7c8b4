"""Certificates of lower bounds: asking a run for its proofs, and writing the best of them to a file.

The checker of such files is in ``bounds/certificates``.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import chain
from pathlib import Path

from shopbound.bounds.certificates.counting import COUNTING_PROOFS
from shopbound.bounds.certificates.files import first_line
from shopbound.bounds.certificates.problem import CheckedShop
from shopbound.constraints.names import in_words
from shopbound.data.files import PathLike, check_writable, write_atomically
from shopbound.errors import InputError, Refusal
from shopbound.instance import Instance
from shopbound.result import Result
from shopbound.runtime.proofs import Proof, Proofs
from shopbound.shop import Shop

LeftProof = tuple[int, Callable[[], Proof]]  # a bound, and a function that gives its proof


def certifiable(instance: Instance) -> Shop:
    """Return the instance if it is a plain shop. No other has certificates, so it is refused."""
    if not isinstance(instance, Shop):
        raise Refusal(f"certificates are for job shops and flexible job shops, not for a {instance.kind} instance")
    if not instance.is_plain:
        raise Refusal(
            f"certificates do not cover {in_words(instance.extensions)}. Without one, the bound is still proven"
        )
    return instance


def ask_for_proofs(instance: Instance, path: PathLike) -> Proofs:
    """Check that a certificate can be written to ``path``, and return where the engines are to leave their proofs."""
    certifiable(instance)
    check_writable(path)
    proofs = Proofs()
    proofs.wanted = True
    proofs.required = True
    # The prover's log can be large, and the folder for temporary files is often in memory. So the log goes beside
    # the certificate, unless that is a pipe or a device.
    target = Path(path).resolve()
    is_plain_file = target.is_file() or not target.exists()
    proofs.folder = str(target.parent) if is_plain_file else None
    return proofs


def write_certificate(instance: Instance, result: Result, proofs: Proofs, path: PathLike) -> Result:
    """Write the best proof, and return the result with its ``certified_bound``.

    If the file cannot be written, the result is kept, and a note says so.
    """
    shop = certifiable(instance)
    try:
        return write_proof(shop, result, *best_proof(shop, proofs.best), path)
    except InputError as error:
        return without_a_certificate(result, error)


def without_a_certificate(result: Result, error: InputError) -> Result:
    """The result with a last note that says why its certificate was not written."""
    return replace(result, notes=(*result.notes, f"there is no certificate: {error}"))


def write_proof(shop: Shop, result: Result, bound: int, proof: Proof, path: PathLike) -> Result:
    """Write the proof of ``bound``, and return the result with its ``certified_bound``."""
    if result.bound is not None:
        bound = min(bound, int(result.bound))
    write_atomically(path, chain([first_line(shop, bound, proof.argument)], proof.steps))
    notes = list(result.notes)
    if result.bound is not None and bound < result.bound:
        unproven = f"The bound {result.bound}, from {result.bound_source}, has no proof"
        notes.append(f"the certificate proves {bound}. {unproven}")
    return replace(result, certified_bound=bound, notes=tuple(notes))


def best_proof(shop: Shop, left: LeftProof | None) -> tuple[int, Proof]:
    """The proof that a run has left, or else the one from the jobs alone, with the bound that it proves."""
    problem = CheckedShop(shop)
    if left:
        bound, build_proof = left
        proof = build_proof()
    else:
        bound = 0
        proof = Proof({"proof": "jobs"})
    kind = proof.argument["proof"]
    if kind in COUNTING_PROOFS:  # count again, since prices lose a little in being made whole
        bound = COUNTING_PROOFS[kind](problem, proof.argument)
    return problem.round_up(bound), proof
