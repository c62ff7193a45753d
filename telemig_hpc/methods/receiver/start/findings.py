"""All that receiver functions tell of the crust under an array, with nothing given."""

from dataclasses import dataclass

import numpy as np

from telemig_hpc.data.survey import Survey
from telemig_hpc.methods.receiver.start.basement import basement_conversions
from telemig_hpc.methods.receiver.start.cover import Cover, find_covers
from telemig_hpc.methods.receiver.start.moho import Moho, find_moho
from telemig_hpc.methods.receiver.start.motion import converting_windows
from telemig_hpc.methods.receiver.start.places import Places
from telemig_hpc.methods.receiver.start.support import ModeSupport, measure_support


@dataclass(frozen=True)
class Findings:
    """`covers` and the arrays of `moho` run over the `places`. Unless `moho.is_found`, it and what follows
    it describe noise.
    """

    places: Places
    covers: tuple[Cover, ...]
    moho: Moho
    modes: tuple[ModeSupport, ...]
    coherent_hz: float


def examine_records(survey: Survey, is_areal: bool = False) -> Findings | None:
    """None if no record could show a conversion. Unless `is_areal`, stations are projected on the profile."""
    windows = converting_windows(survey)
    if windows is None:
        return None
    places = Places.of(windows.records, is_areal)
    covers = find_covers(windows, places)
    cover_km = np.array([cover.thickness_km for cover in covers])
    conversions = basement_conversions(windows, places, covers)
    moho = find_moho(conversions, places, cover_km)
    support = measure_support(conversions, windows.options.deconvolution, places, cover_km, moho)
    return Findings(places, covers, moho, *support)
