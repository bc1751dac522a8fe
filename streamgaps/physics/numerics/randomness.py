"""Counter-based random numbers: a draw is a hash of what it is for, so order never matters."""

import numpy as np

from streamgaps.physics.numerics.compiler import inline

Key = np.uint64


@inline
def subkey(key: Key, counter: int) -> Key:
    """Output number `counter` of the SplitMix64 generator (Steele, Lea & Flood 2014) at `key`."""
    z = key + (np.uint64(counter) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@inline
def tree_key(seed: int, purpose: int, tree: int) -> Key:
    """The key of one tree's draws. Each `purpose` has its own, unrelated to the others."""
    return subkey(subkey(subkey(np.uint64(0), seed), purpose), tree)


@inline
def uniform(key: Key, counter: int) -> float:
    """A number strictly between 0 and 1."""
    return (float(np.int64(subkey(key, counter) >> np.uint64(12))) + 0.5) * 2.0**-52
