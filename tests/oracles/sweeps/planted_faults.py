"""Faults in the bookkeeping of a lasting proof, which the trials of ``lasting.py`` have to notice."""

from unittest.mock import patch

from shopbound.bounds.shop.cp.lasting_proof import LastingProof

_restore = LastingProof._restore
_settle = LastingProof.settle


def _restore_all_but_one_part(prover, saved):
    _restore(prover, saved._replace(parts=saved.parts[1:] or saved.parts))


def _settle_even_if_repeated(prover, answer):
    ever_lent = vars(prover).setdefault("ever_lent", {})
    ever_lent.update(prover._lent)
    if answer.ticket in ever_lent and prover.open_parts:
        prover._lent[answer.ticket] = ever_lent[answer.ticket]
    return _settle(prover, answer)


PLANTED = {
    "dropped-part": patch.object(LastingProof, "_restore", _restore_all_but_one_part),
    "answer-applied-twice": patch.object(LastingProof, "settle", _settle_even_if_repeated),
}
