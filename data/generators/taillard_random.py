"""The portable linear congruential generator of Taillard (1993).

Most recipes draw on it, so a seed gives the same instance on every computer.
"""

import hashlib

from shopbound.errors import InputError

# Each step multiplies the state by the one, modulo the other.
_MULTIPLIER = 16807
_MODULUS = 2**31 - 1


class TaillardRandom:
    """A stream of random numbers. Its ``state`` begins as the seed."""

    def __init__(self, state: int) -> None:
        if not 0 < state < _MODULUS:
            raise InputError(f"a seed of Taillard's generator runs from 1 to {_MODULUS - 1}, not {state}")
        self.state = state

    @classmethod
    def keyed(cls, *key: object) -> "TaillardRandom":
        """Return a stream of its own for each key. Neighbouring raw seeds would give related streams."""
        digest = hashlib.sha256(repr(key).encode()).digest()
        return cls(1 + int.from_bytes(digest[:8]) % (_MODULUS - 1))

    def fraction(self) -> float:
        """Draw a number between 0 and 1, both excluded."""
        self.state = _MULTIPLIER * self.state % _MODULUS
        return self.state / _MODULUS

    def between(self, low: int, high: int) -> int:
        """Draw a whole number from ``low`` to ``high``, both included."""
        return low + int(self.fraction() * (high - low + 1))
