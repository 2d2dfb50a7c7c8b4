"""Sets of jobs as bits, and the hash table by which a labelling finds the states that have the same set."""

import numpy as np

from shopbound.runtime.kernels import Array, copy, inlined, signed, subroutine

# A set of jobs has so many in each 64-bit word, which leaves out the sign.
JOBS_PER_WORD = 63
# An odd number that mixes the bits of a hash: 2⁶⁴ over the golden ratio, as a signed number.
_HASH_MULTIPLIER = -7046029254386353131


def words_for(job_count: int) -> int:
    """The number of words in a set of jobs."""
    return job_count // JOBS_PER_WORD + 1


def new_table(slots: int) -> Array:
    """An empty hash table, whose size is the next power of 2 above ``slots``.

    A slot holds a state's number plus 1, or 0 if it is free.
    """
    return np.zeros(1 << slots.bit_length(), np.int32)


@inlined
def has_job(members: Array, job: int) -> bool:
    """Whether a set of jobs holds this one."""
    return (members[job // JOBS_PER_WORD] >> (job % JOBS_PER_WORD)) & 1 == 1


@inlined
def copy_with_job(members: Array, job: int, target: Array) -> None:
    """Write a set of jobs with one more into ``target``."""
    copy(members, target)
    target[job // JOBS_PER_WORD] |= 1 << (job % JOBS_PER_WORD)


@subroutine
def find_slot(table: Array, members: Array, tag: Array, state: int) -> int:
    """Where the table holds a state with the same set and tag, or else where it has room, by linear probing."""
    code = signed(tag[state])
    for word in members[state]:
        code = (code ^ (code >> 31) ^ word) * _HASH_MULTIPLIER + 1
    slot = (code >> 32) & (len(table) - 1)
    while table[slot] > 0:
        other = table[slot] - 1
        differences = 0
        for word in range(members.shape[1]):
            differences |= members[other, word] ^ members[state, word]
        if differences == 0 and tag[other] == tag[state]:
            break
        slot = (slot + 1) & (len(table) - 1)
    return slot
