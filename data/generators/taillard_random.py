"""Taillard's portable random numbers, which every recipe but Biskup and Feldmann's draws on."""

import hashlib

from shopbound.errors import InputError

_MODULUS = 2**31 - 1


class TaillardRandom:
    def __init__(self, state: int) -> None:
        if not 0 < state < _MODULUS:
            raise InputError(f"a seed of Taillard's generator runs from 1 to {_MODULUS - 1}, not {state}")
        self.state = state

    @classmethod
    def keyed(cls, *key: object) -> "TaillardRandom":
        """A stream of its own for each key. Neighbouring raw seeds would give related streams."""
        digest = hashlib.sha256(repr(key).encode()).digest()
        return cls(1 + int.from_bytes(digest[:8]) % (_MODULUS - 1))

    def fraction(self) -> float:
        self.state = 16807 * self.state % _MODULUS
        return self.state / _MODULUS

    def between(self, low: int, high: int) -> int:
        """U[low, high], both included."""
        return low + int(self.fraction() * (high - low + 1))
