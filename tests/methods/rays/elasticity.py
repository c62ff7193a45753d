"""Exact elastic plane waves and Born scattering in a half-space, straight from the tensors.

Vectors are (x, y, z) along the last axis, with x east, y north and z down. Time goes as exp(-iωt).
"""

from typing import NamedTuple

import numpy as np

from telemig_hpc.data.model import Model
from telemig_hpc.processing.rotation import upgoing_waves

DOWN = np.array([0.0, 0.0, 1.0])


class Solid(NamedTuple):
    vp: float
    vs: float
    density: float

    @property
    def lame(self):
        return self.density * (self.vp**2 - 2 * self.vs**2), self.density * self.vs**2

    def changed(self, fractions):
        return Solid(*(np.array(self) * (1 + np.asarray(fractions))))

    def model(self, x_km=(0.0,), z_km=(0.0,)):
        return Model(np.array(x_km), np.array(z_km), *(np.full((len(z_km), len(x_km)), v) for v in self))


ROCK = Solid(6.4, 3.6, 2.8)


def dot(a, b):
    return (a * b).sum(axis=-1, keepdims=True)


def plane_waves(solid, tangential, normal):
    """(slowness, polarisation) of P and of two S waves that travel, or decay, towards `normal`."""
    p, s = (
        tangential + normal * np.sqrt(speed**-2.0 - dot(tangential, tangential) + 0j) for speed in solid[:2]
    )
    across = np.cross(normal, tangential + np.array([1e-12, 2e-12, 0]))
    across = across / np.sqrt(dot(across, across))
    return [(p, p * solid.vp), (s, np.cross(across, s) * solid.vs), (s, across + 0j)]


def traction(solid, slowness, motion, normal):
    lame, shear = solid.lame
    return lame * dot(motion, slowness) * normal + shear * (
        motion * dot(slowness, normal) + slowness * dot(motion, normal)
    )


def free_surface(solid, slowness, motion):
    """The reflected P and S, as (slowness, motion), and the motion of the ground."""
    waves = plane_waves(solid, slowness.real * [1, 1, 0], DOWN)
    matrix = np.stack([traction(solid, *wave, DOWN) for wave in waves], axis=-1)
    sizes = np.linalg.solve(matrix, -traction(solid, slowness, motion, DOWN)[..., None])
    p, *s = (sizes[..., index, :] * wave[1] for index, wave in enumerate(waves))
    return (waves[0][0], p), (waves[1][0], sum(s)), motion + p + sum(s)


def zoeppritz(incident_solid, other, normal, slowness, motion):
    """What an interface scatters: {(wave, is_reflected): motion}. `normal` points into `other`."""
    tangential = (slowness - dot(slowness, normal) * normal).real

    def state(solid, wave):
        return np.concatenate([wave[1], traction(solid, *wave, normal)])

    back, on = plane_waves(incident_solid, tangential, -normal), plane_waves(other, tangential, normal)
    matrix = np.array([-state(incident_solid, wave) for wave in back] + [state(other, wave) for wave in on]).T
    sizes = np.linalg.solve(matrix, state(incident_solid, (slowness, motion)))
    u = [size * wave[1] for size, wave in zip(sizes, back + on, strict=True)]
    return {("P", True): u[0], ("S", True): u[1] + u[2], ("P", False): u[3], ("S", False): u[4] + u[5]}


def incident_waves(solid, p_x, p_y):
    """Unit upgoing P and its two reflections, by (wave, is_forward), and the ground's motion."""
    upgoing = plane_waves(solid, np.array([p_x, p_y, 0]), -DOWN)[0]
    p, s, ground = free_surface(solid, *upgoing)
    return {("P", True): upgoing, ("P", False): p, ("S", False): s}, ground


def on_channels(solid, p_x, p_y, ground):
    """(station, xyz, ...) real ground motion as the product's P, SV and SH for this incident wave."""
    zne = np.stack([-ground[:, 2], ground[:, 1], ground[:, 0]], axis=1)
    speeds = (np.full(len(zne), speed) for speed in solid[:2])
    return upgoing_waves(
        zne, ("Z", "N", "E"), np.hypot(p_x, p_y), np.degrees(np.arctan2(-p_x, -p_y)), *speeds
    )


def born_spectra(solid, p_x, p_y, x_km, frequencies_hz, scatterers, modes=None):
    """(station, xyz, frequency) ground motion against the lag after P (Bostock et al. 2001, eq. 15).

    A scatterer is x, z, and (δα/α, δβ/β, δρ/ρ) times its area. The Green's function is a sum of plane
    waves, so no ray approximation is made. `modes` are (source, is_forward, receiver); all by default.
    """
    omega, spectra = 2 * np.pi * frequencies_hz[:, None], 0
    sources = incident_waves(solid, p_x, p_y)[0]
    for receiver, speed in zip("PS", solid[:2], strict=True):
        angles, step = np.linspace(-np.pi / 2, np.pi / 2, 243, retstep=True)
        angles = angles[1:-1]
        along = np.sqrt(speed**-2.0 - p_y**2) * np.sin(angles)
        waves = plane_waves(solid, np.stack([along, p_y + 0 * along, 0 * along], axis=-1), -DOWN)
        # dp / q is the step in angle. Grazing waves fade, as the evanescent ones are left out.
        weights = 1j * step / (4 * np.pi * solid.density * speed**2) * np.minimum(4 * np.cos(angles), 1) ** 2
        summed = np.zeros((len(omega), len(along), 3), complex)
        for slowness, polarisation in waves[:1] if receiver == "P" else waves[1:]:
            ground = free_surface(solid, slowness, polarisation)[2]
            for key, (source_slowness, motion) in sources.items():
                if modes is not None and (*key, receiver) not in modes:
                    continue
                for x, z, fractions in scatterers:
                    changed = solid.changed(1e-6 * np.asarray(fractions))
                    lame, shear = (np.array(changed.lame) - solid.lame) / 1e-6
                    strength = (
                        solid.density * fractions[2] * dot(motion, polarisation)
                        - lame * dot(motion, source_slowness) * dot(polarisation, slowness)
                        - shear * dot(motion, polarisation) * dot(source_slowness, slowness)
                        - shear * dot(motion, slowness) * dot(polarisation, source_slowness)
                    )
                    phases = np.exp(1j * omega * ((source_slowness - slowness) @ [x, 0, z]))
                    summed += (omega**2 * phases * weights)[..., None] * strength * ground
        # Frequencies are even steps, so a running product spares an exponential for each.
        delays_s = np.outer(x_km, along - p_x)
        phases, turn, by_frequency = (
            np.exp(1j * omega[0] * delays_s),
            np.exp(1j * (omega[1] - omega[0]) * delays_s),
            [],
        )
        for part in summed:
            by_frequency.append(phases @ part)
            phases *= turn
        spectra = spectra + np.stack(by_frequency, axis=-1)
    return spectra
