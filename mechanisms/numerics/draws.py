"""Random numbers as a pure function of (seed, stream, counter), by SplitMix64's mixer.

A draw never depends on the draws before it or on NumPy's version. So a session resumes from its seed,
and rival policies meet the same buyers.
"""

import numpy as np

from mechanisms.numerics.arrays import Floats
from mechanisms.numerics.compiled import kernel

# One stream for each use, so that their draws are independent. Saved sessions rely on these numbers.
RUNS, BUYERS, PROBES, GUIDES, SCENARIOS, SEARCH, CHOOSING, REPORTING, QUEUE = range(9)


@kernel
def derive(seed: int, stream: int, counter: int) -> int:
    """A new seed in [0, 2^63)."""
    mixed = np.uint64(seed)
    for word in (np.uint64(stream), np.uint64(counter)):
        mixed += (word + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
        mixed = (mixed ^ (mixed >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        mixed ^= mixed >> np.uint64(31)
    return np.int64(mixed >> np.uint64(1))  # type: ignore[return-value]


@kernel
def uniform(seed: int, stream: int, counter: int) -> float:
    """A number in [0, 1)."""
    return (derive(seed, stream, counter) >> 10) * 2.0**-53


def table(seed: int, stream: int, rows: int, columns: int) -> Floats:
    numbers = np.empty(rows * columns)
    _fill(seed, stream, numbers)
    return numbers.reshape(rows, columns)


@kernel
def _fill(seed: int, stream: int, numbers: Floats) -> None:
    """Fill the array with the stream's uniform draws, from counter 0 on."""
    for counter in range(len(numbers)):
        numbers[counter] = uniform(seed, stream, counter)
