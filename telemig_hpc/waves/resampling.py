"""Values and derivatives, at any points, of a band-limited field known at unevenly spaced nodes."""

import numpy as np

_STENCIL_NODES = 20
# Stands for the error of the nodal values, which the weights would otherwise magnify.
_DAMPING = 2e-5
_WAVENUMBERS = 24
# Points are taken this many at a time, which makes the products dense.
_TILE = 24


class Resampler:
    """Local weights that are exact, in least squares, for waves of `points_per_wavelength` or more.

    They are one-sided near the ends. The slopes of the elements' own polynomials would err by several per
    cent, which would turn into leakage between P and S.
    """

    def __init__(self, nodes_km: np.ndarray, points_km: np.ndarray, points_per_wavelength: float) -> None:
        width = min(_STENCIL_NODES, len(nodes_km))
        firsts = (np.searchsorted(nodes_km, points_km) - width // 2).clip(0, len(nodes_km) - width)
        columns = firsts[:, None] + np.arange(width)
        spacing_km = np.ptp(nodes_km[columns], axis=1, keepdims=True) / (width - 1)
        offsets = (nodes_km[columns] - points_km[:, None]) / spacing_km
        # Chebyshev spacing evens out the error across the band.
        phases = 2 * np.pi / points_per_wavelength * np.sin(np.linspace(0, np.pi / 2, _WAVENUMBERS))
        waves = np.exp(1j * offsets[..., None] * phases)
        normal = (waves @ waves.conj().swapaxes(1, 2)).real + _DAMPING * _WAVENUMBERS * np.eye(width)
        wanted = (waves.conj() @ (1j * phases[:, None]) ** np.arange(3)).real
        weights = np.linalg.solve(normal, wanted) / spacing_km[..., None] ** np.arange(3)
        self._count = len(points_km)
        self._tiles = []
        for start in range(0, self._count, _TILE):
            rows = slice(start, start + _TILE)
            local_columns = columns[rows] - columns[rows].min()
            dense = np.zeros((3, len(local_columns), local_columns.max() + 1))
            dense[:, np.arange(len(local_columns))[:, None], local_columns] = weights[rows].transpose(2, 0, 1)
            self._tiles.append((rows, slice(columns[rows].min(), columns[rows].max() + 1), dense))

    def __call__(self, values: np.ndarray, derivative: int = 0) -> np.ndarray:
        """Along the first axis of a real or complex array, in its precision. `derivative` is 0, 1 or 2."""
        flat = np.ascontiguousarray(values).reshape(len(values), -1).view(values.real.dtype)
        result = np.empty((self._count, flat.shape[1]), flat.dtype)
        for rows, columns, dense in self._tiles:
            np.matmul(dense[derivative].astype(flat.dtype), flat[columns], out=result[rows])
        return result.view(values.dtype).reshape(self._count, *values.shape[1:])
