"""Which way up each station's sensor was, and when, from all of its records."""

import numpy as np

# Independent samples in a direct wave: a few cycles, two samples each.
_FREEDOM = 8
# Log odds against a sensor being reversed at the outset, about one in fifty,
_REVERSED_COST = 4.0
# and against its being turned over between one event and the next, about one in a thousand.
_CHANGE_COST = 7.0
# No record counts for more than this. It is less than a change, so none makes an epoch by itself.
CERTAIN = 6.0


def reversal_evidence(upright: np.ndarray, turned: np.ndarray) -> np.ndarray:
    """Log odds that records are reversed, from their best correlations with the stack, either way up.

    A narrow-band wave fits nearly as well upside down and half a cycle late, and so says little.
    """
    unexplained = np.maximum(1 - np.clip([upright, turned], 0, 1) ** 2, 1e-6)
    return np.clip(_FREEDOM / 2 * np.log(unexplained[0] / unexplained[1]), -CERTAIN, CERTAIN)


def likeliest_polarities(evidence: np.ndarray) -> np.ndarray:
    """+1 or -1 for each (event, station), given the evidence in time order, which is 0 for no record.

    Polarity is a Markov chain of two states, and this is its likeliest path (Viterbi 1967).
    """
    # With two states it is enough to carry how far the best path that ends reversed leads the other.
    leads = np.empty(evidence.shape)
    lead = np.full(evidence.shape[1], -_REVERSED_COST)
    for event, odds in enumerate(evidence):
        leads[event] = lead = lead.clip(-_CHANGE_COST, _CHANGE_COST) + odds
    is_reversed = leads > 0
    for event in range(len(evidence) - 2, -1, -1):
        is_open = abs(leads[event]) <= _CHANGE_COST
        is_reversed[event, is_open] = is_reversed[event + 1, is_open]
    return np.where(is_reversed, -1.0, 1.0)
