"""Downward continuation at one frequency (de Hoop et al., eq. 13-14), and its adjoint (eq. 21 and 24).

A wavefield is a (source, receiver) matrix, symmetric by reciprocity. One step is U → P U Pᵀ for a slab's
one-way propagator P. Level k is the top of slab k.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import fft

from telemig_hpc.waves.one_way import OneWay, Slabs


def decompose(slabs: Slabs, frequency_hz: float, records: np.ndarray) -> np.ndarray:
    """Q⁻¹ on both sides (eq. 14), and -2i for a line source: a flat reflector then gives its coefficient."""
    symbol = slabs.decomposition(frequency_hz)
    return fft.ifft2(fft.fft2(records) * (-2j * np.outer(symbol, symbol))).astype(slabs.dtype)


def continue_down(
    one_way: OneWay, wavefield: np.ndarray, slabs: range
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For each slab, the wavefield with one side moved, which `rise` needs, and the wavefield at its base."""
    for slab in slabs:
        half = np.ascontiguousarray(one_way.step(slab, wavefield).T)
        wavefield = one_way.step(slab, half)
        yield half, wavefield


def halves_upward(one_way: OneWay, wavefield: np.ndarray, count: int, segment: int) -> Iterator[np.ndarray]:
    """The half-moved wavefields of `count` slabs, deepest first, recomputed `segment` slabs at a time."""
    tops = [wavefield]
    for slab, (_, base) in enumerate(
        continue_down(one_way, wavefield, range((count - 1) // segment * segment)), 1
    ):
        if slab % segment == 0:
            tops.append(base)
    while tops:
        first = (len(tops) - 1) * segment
        in_segment = range(first, min(first + segment, count))
        yield from reversed([half for half, _ in continue_down(one_way, tops.pop(), in_segment)])


def rise(
    one_way: OneWay, halves: Iterator[np.ndarray], count: int, source: Callable[[int], np.ndarray]
) -> np.ndarray:
    """The (slab, x) gradient with respect to slowness of Re Σ_slab source(slab) · wavefield at its base.

    `halves` come deepest first. Sources must be symmetric: the two terms of eq. 24 are then equal.
    """
    kernels = []
    dual: np.ndarray | int = 0
    for slab, half in zip(reversed(range(count)), halves, strict=True):
        raised, kernel = one_way.step_back_with_kernel(slab, dual + source(slab), half)
        dual = one_way.step_back(slab, np.ascontiguousarray(raised.T))
        kernels.append(kernel)
    return 2 * np.array(kernels[::-1], float)
