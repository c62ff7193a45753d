"""Averaging neighbouring stations as far as their noise asks: the part that neighbours do not share."""

from itertools import pairwise

import numpy as np

from telemig_hpc.processing.regrid import StationFit

# From interpolation to an average over a hundred station spacings. Each step widens it by √2.
_STEP = 4.0
_STIFFNESSES = _STEP ** np.arange(14)
# Waves within 15° of the incident one repeat at no less than this many wavelengths along the surface. They
# are never averaged away: gentle dips are likely even where one event is too noisy to show them.
_GENTLE_WAVELENGTHS = 4.0
# Standard deviations by which a fit's remainder must differ from noise; some ten fits are tried in turn.
_SIGNIFICANT = 3.0
# Enough to know that deviation within a fifth.
_SHUFFLES = 16
# Further frequencies would hardly be independent of these.
_MOST_FREQUENCIES = 48


def averaged_curves(fit: StationFit, values: np.ndarray) -> np.ndarray:
    """The coefficients of the likeliest smooth curve through (station, ...) values, such as delays."""
    stiffness = min(_STIFFNESSES, key=lambda stiffness: fit.deviance(values, stiffness))
    return fit.coefficients(values, stiffness)


def averaged_waves(fit: StationFit, spectra: np.ndarray, wavelength_km: float) -> np.ndarray:
    """The coefficients of the stiffest fit to (station, frequency) spectra that removes nothing but noise.

    The likeliest curve would not do. A dipping arrival oscillates along the array, which a smooth curve does
    not, so it would be taken for noise; and what is weak in one event still adds up over many.
    """
    stiffest = fit.stiffness(_GENTLE_WAVELENGTHS * wavelength_km)
    stiffnesses = [1.0, *(value for value in stiffest / _STIFFNESSES[::-1] if value > 2)]
    trials = _with_shuffles(fit, spectra[:, :: -(-spectra.shape[1] // _MOST_FREQUENCIES)], stiffnesses[-1])
    flat = trials.reshape(len(trials), -1)
    fits = (fit.fitted(flat, stiffness).reshape(trials.shape) for stiffness in stiffnesses)
    chosen = 0
    for looser, stiffer in pairwise(fits):
        # What the next step would remove, against what has been found to be noise so far.
        recorded, *shuffled = np.log(_energies(looser - stiffer) / _energies(trials - looser))
        if abs(recorded - np.mean(shuffled)) > _SIGNIFICANT * np.std(shuffled, ddof=1):
            # The step before will have taken signal too, which one event cannot show but a stack would miss.
            chosen = max(chosen - 1, 0)
            break
        chosen += 1
    return fit.coefficients(spectra, stiffnesses[chosen])


def _with_shuffles(fit: StationFit, spectra: np.ndarray, stiffest: float) -> np.ndarray:
    """(station, trial, column): the spectra, and then noise that is like them at each station.

    Random signs destroy what neighbours share, and nothing else. All frequencies are given the same weight.
    """
    rest = spectra - fit.fitted(spectra, stiffest)
    # A fixed seed gives every rank and every call the same answer.
    signs = np.random.default_rng(0).choice([-1, 1], (len(spectra), _SHUFFLES, 1))
    trials = np.concatenate([spectra[:, None], signs * rest[:, None]], axis=1)
    trials /= np.maximum(np.linalg.norm(rest, axis=0), 1e-100)
    return np.concatenate([trials.real, trials.imag], axis=2)


def _energies(trials: np.ndarray) -> np.ndarray:
    return np.einsum("stc,stc->t", trials, trials) + 1e-100
