"""Replication seeds: distinct 31-bit positive integers, each with a fixed address."""

from collections.abc import Sequence

import numpy as np

from grsm.arrays import Ints

_COUNT = 2**31 - 2  # the seeds are 1 … 2³¹ − 2, which even a Lehmer generator accepts


def seeds_for(key: Sequence[int], streams: Ints) -> Ints:
    """The seed of each stream, under a permutation of all seeds that `key` chooses.

    The permutation is a Feistel network on 32 bits, applied again to any value that lands out of
    range. Neighbouring streams so get unrelated seeds, which matters to weak generators.
    """
    round_keys = np.random.SeedSequence(key).generate_state(4).astype(np.uint64)
    values = streams.astype(np.uint64)
    pending = np.ones(len(values), dtype=bool)
    while pending.any():
        left, right = values[pending] >> 16, values[pending] & 0xFFFF
        for round_key in round_keys:
            mixed = ((right ^ round_key) * 0x9E3779B1) & 0xFFFFFFFF
            mixed = ((mixed ^ (mixed >> 15)) * 0x85EBCA6B) & 0xFFFFFFFF
            left, right = right, left ^ (mixed >> 16)
        values[pending] = (left << 16) | right
        pending = values >= _COUNT
    return values.astype(np.int64) + 1
