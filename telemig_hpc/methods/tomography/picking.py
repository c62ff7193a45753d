"""Choosing windows: strong, coherent peaks of the stacked images, and where modes agree if there are several.

Held-out events have no say in the choice. They then show whether what was chosen is real.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from telemig_hpc.methods.rtm.problem import Problem
from telemig_hpc.methods.rtm.stack import event_weights
from telemig_hpc.methods.tomography.aperture import aperture_phases
from telemig_hpc.methods.tomography.grouping import group_windows
from telemig_hpc.methods.tomography.peaks import envelopes, prominent_peaks
from telemig_hpc.methods.tomography.rays import WindowRays
from telemig_hpc.methods.tomography.windows import TAPER, Windows

# Against the mode's strong reflectors: the weakest peak taken, and the one that gets half weight.
_WEAKEST, _HALF_WEIGHT = 0.15, 0.4
# The mean correlation between events below which a window is dropped.
_LEAST_COHERENCE = 0.3
# What the source leaves behind reaches this many periods past its end.
_SOURCE_TAIL = 1.0
_STEEPEST_DIP = 1.0
# Between windows sideways, against the finest detail in depth.
_SPACING = 1.5
_STANDING_OUT = 0.3
# Strong reflectors fill at least this share of each lateral axis.
_STRONG_SHARE = 0.25
# Held-out events must correlate this well with a mode's stacks, and by this many standard errors.
_LEAST_CONFIRMATION, _SIGNIFICANT = 0.2, 4.0


class ModeEvidence(NamedTuple):
    """`coherence` is the mean correlation between fitted events, over all the mode's strong peaks.

    `confirmation` is that between held-out events and the stack in the coherent windows; NaN if untested.
    """

    mode: str
    peaks: int
    windows: int
    coherence: float
    confirmation: float
    is_coherent: bool

    def describe(self) -> str:
        if not self.peaks:
            return f"{self.mode} has no strong peak that is well lit and clear of the source pulses"
        checked = "" if np.isnan(self.confirmation) else f", {self.confirmation:.2f} for held-out events"
        fault = "too few of them agree with other modes" if self.is_coherent else "too incoherent to use"
        verdict = "" if self.windows else f": {fault}"
        counts = f"{self.windows} windows on {self.peaks} peaks"
        return f"{self.mode} has {counts}; coherence {self.coherence:.2f}{checked}{verdict}"


def pick_windows(
    problem: Problem, images: np.ndarray, max_hz: float, is_held_out: np.ndarray
) -> tuple[Windows, list[ModeEvidence]]:
    """Windows for (z, ..., x, mode, event) images that were made with frequencies up to `max_hz`."""
    layout = problem.layout
    windows, strengths = _peaks(problem, images, max_hz, is_held_out)
    coherence = confirmation = np.zeros(0)
    if len(windows):
        rays = WindowRays(problem, windows)
        coverage = rays.coverage()
        if problem.is_volume:
            windows = replace(windows, phases=aperture_phases(problem, windows, rays, coverage > 0))
        traces = windows.traces(layout.image_axes, images)
        windows, coherence, confirmation = _weighed(windows, traces, coverage, is_held_out)
    weight = windows.weight * np.maximum(coherence, 0) ** 2 * strengths**2 / (strengths**2 + _HALF_WEIGHT**2)
    is_lit, is_kept = windows.weight > 0, (windows.weight > 0) & (coherence >= _LEAST_COHERENCE)
    evidence = []
    for number, mode in enumerate(layout.modes):
        peaks, own = is_lit & (windows.mode == number), is_kept & (windows.mode == number)
        typical = float(np.average(coherence[peaks], weights=strengths[peaks] ** 2)) if peaks.any() else 0.0
        tested = own & windows.held_out.any(axis=1)
        confirmed = (
            float(np.average(confirmation[tested], weights=weight[tested])) if tested.any() else np.nan
        )
        terms = (weight * confirmation)[tested]
        # With few windows the statistic cannot reach its usual threshold, however good they are.
        threshold = min(_SIGNIFICANT, 0.6 * np.sqrt(len(terms))) * np.linalg.norm(terms)
        is_coherent = own.any() and (
            not is_held_out.any() or (confirmed >= _LEAST_CONFIRMATION and terms.sum() > threshold)
        )
        is_kept[own] = is_coherent
        evidence.append(ModeEvidence(mode.name, int(peaks.sum()), 0, typical, confirmed, bool(is_coherent)))
    windows = replace(windows, weight=weight).select(is_kept)
    windows = group_windows(problem, windows)
    counts = np.bincount(windows.mode, minlength=len(layout.modes)).tolist()
    evidence = [own._replace(windows=count) for own, count in zip(evidence, counts, strict=True)]
    return replace(windows, weight=windows.weight / (windows.weight.sum() or 1)), evidence


def _peaks(
    problem: Problem, images: np.ndarray, max_hz: float, is_held_out: np.ndarray
) -> tuple[Windows, np.ndarray]:
    """Windows on the peaks of each mode's envelope, with the stack's sign, and their relative strengths."""
    z_km, *lateral = axes = problem.layout.image_axes
    steps = np.array([axis[1] - axis[0] for axis in axes])
    wavelengths = problem.image_wavelengths_km(max_hz)
    spacing_km = _SPACING * problem.finest_detail_km(max_hz)
    strides = [max(round(spacing_km / step), 1) for step in steps[1:]]
    places = np.meshgrid(*(axis[::own] for axis, own in zip(lateral, strides, strict=True)), indexing="ij")
    places_km = np.reshape(places, (len(lateral), -1)).T
    weights = event_weights(problem, images) * ~is_held_out
    found = []
    for number, (mode, wavelength) in enumerate(zip(problem.layout.modes, wavelengths, strict=True)):
        widths = np.r_[0, spacing_km / 4 / steps[1:]]
        stack = ndimage.gaussian_filter(images[..., number, :] @ weights[number], widths)
        top_km = problem.top_km + wavelength * (
            0.5 if mode.is_converted else _source_periods(problem, max_hz)
        )
        allowed = (z_km >= top_km - wavelength / 4) & (z_km <= z_km[-1] - wavelength / 4)
        traces = stack[:, *(slice(None, None, own) for own in strides)].reshape(len(z_km), -1).T
        reach = max(round(wavelength / 4 / steps[0]), 1)
        columns, rows, strengths = _strong_peaks(traces, allowed, reach, _STRONG_SHARE ** len(lateral))
        dips = reflector_dips(stack, steps, (wavelength / 2, spacing_km), strides)[columns, rows]
        signs = np.sign(traces[columns, rows])
        found.append((np.full(len(rows), number), z_km[rows], places_km[columns], dips, signs, strengths))
    modes, depths, positions, dips, signs, strengths = map(np.concatenate, zip(*found, strict=True))
    ones = np.ones((len(modes), len(is_held_out)))
    windows = Windows(
        mode=modes,
        z_km=depths,
        lateral_km=positions,
        dips=dips,
        wavelength_km=wavelengths[modes],
        half_width_km=np.full(len(modes), spacing_km),
        group=np.arange(len(modes)),
        weight=ones[:, 0],
        fitted=weights[modes],
        held_out=ones * is_held_out,
        sign=signs,
        phases=np.zeros((*ones.shape, 0)),
    )
    return windows, strengths


def _strong_peaks(
    traces: np.ndarray, allowed: np.ndarray, reach: int, strong_share: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The column, row and relative strength of peaks in (column, z). `reach` is a quarter of a wavelength."""
    heights = envelopes(traces)
    heights /= np.quantile(heights[:, allowed].max(axis=1, initial=0), 1 - strong_share) or np.inf
    # A ripple on the flank of a stronger peak is a side lobe.
    columns, rows = prominent_peaks(heights, _WEAKEST, 4 * reach, _STANDING_OUT)
    sizes = abs(traces)
    near = (rows[:, None] + np.arange(-reach, reach + 1)).clip(0, len(allowed) - 1)
    peaks = near[np.arange(len(rows)), sizes[columns[:, None], near].argmax(axis=1)]
    largest = ndimage.maximum_filter1d(sizes, 10 * reach + 1)
    kept = allowed[rows] & (sizes >= _STANDING_OUT * largest)[columns, peaks]
    return columns[kept], peaks[kept], heights[columns, rows][kept]


def _source_periods(problem: Problem, max_hz: float) -> float:
    """How many periods after P the scattered P is clear of the source."""
    frequency_hz = problem.dominant_hz(max_hz)
    return max(
        2.0,
        np.median([field.source_duration_s for field in problem.fields]) * frequency_hz / 2 + _SOURCE_TAIL,
    )


def reflector_dips(
    stack: np.ndarray, steps_km: np.ndarray, widths_km: tuple[float, float], strides: Sequence[int]
) -> np.ndarray:
    """(column, z, lateral axis): the reflectors' slopes under every so many nodes, from the structure tensor.

    The tensor is averaged over `widths_km`, in depth and sideways.
    """

    def averaged(values: np.ndarray) -> np.ndarray:
        for axis, stride in reversed(list(enumerate((1, *strides)))):
            width = widths_km[axis > 0] / steps_km[axis]
            values = ndimage.gaussian_filter1d(values, width, axis, truncate=2.5)
            values = values.take(np.arange(0, values.shape[axis], stride), axis)
        return values.reshape(len(values), -1).T

    down, *along = np.gradient(stack, *steps_km)
    across = np.stack([averaged(down * other) for other in along], axis=-1)
    upright = np.maximum(averaged(down**2), np.linalg.norm(across, axis=-1) / _STEEPEST_DIP)
    return -across / np.maximum(upright, 1e-300)[..., None]


def _weighed(
    windows: Windows, traces: np.ndarray, coverage: np.ndarray, is_held_out: np.ndarray
) -> tuple[Windows, np.ndarray, np.ndarray]:
    """Windows with their events' weights; the fitted events' coherence; the held-out ones' correlation."""
    units = traces * TAPER
    units /= np.maximum(np.linalg.norm(units, axis=-1, keepdims=True), 1e-300)
    shares = _summing_to_one(coverage * windows.fitted)
    stacks = np.einsum("we,wen->wn", shares, units)
    others = stacks[:, None] - shares[..., None] * units
    products = (others * units).sum(axis=-1)
    correlations = products / np.maximum(np.linalg.norm(others, axis=-1), 1e-300)
    pairs = 1 - (shares**2).sum(axis=1)
    coherence = (shares * products).sum(axis=1) / np.maximum(pairs, 1e-9)
    if (~is_held_out).sum() == 1:
        # One event has nothing to differ from, and can still compare its modes.
        coherence, correlations, pairs = np.ones(len(windows)), np.ones(shares.shape), shares.sum(axis=1)
    held_out = _summing_to_one(coverage * is_held_out)
    weighed = replace(
        windows,
        weight=(pairs > 0.2) * coverage[:, ~is_held_out].mean(axis=1),
        fitted=_summing_to_one(shares * np.maximum(correlations, 0.1) ** 2),
        held_out=held_out,
    )
    return weighed, coherence, (held_out * correlations).sum(axis=1)


def _summing_to_one(weights: np.ndarray) -> np.ndarray:
    return weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
