"""How much each record or event counts in a stack."""

import numpy as np


def loudness_weights(energy: np.ndarray) -> np.ndarray:
    """1 up to the median energy, and as the inverse variance above it, so that one bad member cannot rule."""
    return np.minimum(1, np.median(energy) / energy)


def bootstrap_counts(members: int, draws: int) -> np.ndarray:
    """(1 + draws, member): how often each enters the whole stack, and then each resampling.

    A fixed seed gives every rank and every call the same draws.
    """
    drawn = np.random.default_rng(0).multinomial(members, np.full(members, 1 / members), draws)
    return np.vstack([np.ones(members), drawn])
