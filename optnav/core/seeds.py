"""Random streams that do not depend on worker count, order or a restart."""

import numpy as np


def stream(seed: int, *key: int) -> np.random.Generator:
    """The generator of frame or run `key[0]`; further keys name independent streams within it."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))
