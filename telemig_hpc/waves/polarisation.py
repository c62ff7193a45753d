"""Splitting an elastic field into its P and S waves (Shang et al. 2012, eq. 1-3)."""

from functools import cache

import numpy as np

from telemig_hpc.waves.elastic import ElasticOperator
from telemig_hpc.waves.mesh import Mesh
from telemig_hpc.waves.resampling import Resampler

# The derivatives are made accurate for somewhat shorter waves than can travel.
_MARGIN = 0.88


class Projector:
    """The projections Q Q* u, from a mesh's nodes to the points of a grid, at one frequency.

    They are -∇(-Δ)⁻¹∇·u for P, and ∇×(-Δ)⁻¹∇×u for S. On a wave of speed c, each of the two factors
    (-Δ)^(-1/2) is c/ω, with the local speed, as the paper notes below its eq. 4.
    """

    def __init__(self, mesh: Mesh, axes: tuple[np.ndarray, ...], frequency_hz: float) -> None:
        sampling = _MARGIN * mesh.points_per_wavelength(frequency_hz)
        self._inside = mesh.inside
        self._along_z, self._along_x = (
            Resampler(line.nodes_km[inside], axis, sampling)
            for line, inside, axis in zip((mesh.z, mesh.x), mesh.inside, axes, strict=True)
        )
        self._squares = {wave: mesh.model.sample(mesh.model.speeds(wave), axes).T ** 2 for wave in "PS"}

    def displacement(self, operator: ElasticOperator, field: np.ndarray, wave: str) -> np.ndarray:
        """Wave "P" or "S" of a (z, x, unknown) field, as true components shaped (z/x/y, z, x)."""
        inside, axes = field[self._inside], range(operator.unknowns)
        components = [np.ascontiguousarray(inside[:, :, axis]) for axis in axes]
        across = complex(1j * operator.cross_wavenumber)

        @cache
        def by_depth(component: int, order: int) -> np.ndarray:
            return np.ascontiguousarray(self._along_z(components[component], order).swapaxes(0, 1))

        def derivative(component: int, *along: int) -> np.ndarray:
            values = self._along_x(by_depth(component, along.count(0)), along.count(1))
            factor = across ** along.count(2) * (1j if component == 2 else 1)
            return values if factor == 1 else values * factor

        parts = np.zeros((len(axes), *self._squares[wave].shape), field.dtype)
        for a in axes:
            for b in axes:
                if wave == "P":
                    parts[a] -= derivative(b, a, b)
                elif a != b:
                    parts[a] += derivative(b, a, b)
                    parts[a] -= derivative(a, b, b)
        parts *= (self._squares[wave] / operator.angular_frequency.real**2).astype(parts.real.dtype)
        return np.ascontiguousarray(parts.swapaxes(1, 2))
