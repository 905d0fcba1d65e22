"""Random numbers inside compiled loops."""

from __future__ import annotations

import numpy as np

from gridlib.arrays import Records, compiled_step


def stream(*seeds: int) -> Records:
    """The state of a new generator."""
    return np.random.SeedSequence(seeds).generate_state(1, np.uint64)


@compiled_step
def uniform(state: Records) -> float:
    """SplitMix64. A generator of our own gives each chain the same stream on every thread and version."""
    state[0] += np.uint64(0x9E3779B97F4A7C15)
    z = (state[0] ^ (state[0] >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float((z ^ (z >> np.uint64(31))) >> np.uint64(11)) / 2.0**53


@compiled_step
def random_index(state: Records, count: int) -> int:
    """A whole number from 0 to `count` - 1."""
    return int(uniform(state) * count)
