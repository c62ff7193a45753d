from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from telemig_hpc.data.model import Model
from telemig_hpc.data.modes import RAY_MODES
from telemig_hpc.methods.rays.modes import radiation_pattern
from telemig_hpc.methods.rays.reference import Column, plane_wave, trace_upgoing
from telemig_hpc.methods.rays.scattering import EventRays, Incidence
from telemig_hpc.methods.rays.surface import (
    Channels,
    channel_response,
    ground_motion,
    reflection_coefficients,
)
from tests.methods.rays import elasticity
from tests.methods.rays.elasticity import ROCK

DEPTH_KM = np.array([40.0])
UNIFORM = Column.of(ROCK.model(), 0.0, DEPTH_KM, np.zeros(1))
# Both speeds grow by 0.5% of their surface value in each km.
RATE_PER_KM = 0.005
GRADED = Column.of(
    Model(
        np.zeros(1), np.array([0.0, 100.0]), *(v * np.array([[1.0], [1 + 100 * RATE_PER_KM]]) for v in ROCK)
    ),
    0.0,
    DEPTH_KM,
    np.zeros(1),
)
STEP = 1e-6


def scattering(column, mode, slowness, azimuth, rays):
    heading = np.cos(azimuth), np.sin(azimuth)
    incidence = Incidence(*(slowness * np.array(heading)), Channels(slowness, heading, ROCK.vp, ROCK.vs))
    return EventRays(column, incidence, DEPTH_KM, 85).scattering(RAY_MODES[mode], np.atleast_1d(rays))


@given(st.sampled_from("PS"), st.floats(0.005, 0.09), st.floats(0.0, 0.06))
def test_rays_in_a_gradient_are_circles(wave, p_x, p_y):
    traced = trace_upgoing(
        GRADED, wave, p_y, GRADED.rows(DEPTH_KM), 85, np.array([p_x - STEP, p_x, p_x + STEP])
    )
    top = ROCK.vp if wave == "P" else ROCK.vs
    gradient, bottom, p = top * RATE_PER_KM, top * (1 + RATE_PER_KM * DEPTH_KM[0]), np.hypot(p_x, p_y)
    cosines = np.sqrt(1 - (p * np.array([top, bottom])) ** 2)
    reach_km = (cosines[0] - cosines[1]) / (gradient * p)
    time_s = np.log(bottom / top * (1 + cosines[0]) / (1 + cosines[1])) / gradient
    assert traced.offset_km[0, 1] == pytest.approx(reach_km * p_x / p, rel=1e-5)
    assert traced.delay_s[0, 1] + p * reach_km == pytest.approx(time_s, rel=1e-5)
    assert traced.spreading[0, 1] == pytest.approx(np.ptp(traced.offset_km) / (2 * STEP), rel=1e-5)


def test_amplitudes_in_a_gradient_conserve_energy():
    """A ray tube carries to the surface what a source sends into it in a uniform medium (eq. A7)."""
    rays, p_y, rows = np.array([0.0, 0.05, 0.1]), 0.05, GRADED.rows(DEPTH_KM)
    traced = trace_upgoing(GRADED, "P", p_y, rows, 85, rays)
    deep = ROCK.changed([RATE_PER_KM * DEPTH_KM[0]] * 3)
    q_top, q_deep = (np.sqrt(solid.vp**-2.0 - p_y**2 - rays**2) for solid in (ROCK, deep))
    arriving = (
        ROCK.density * ROCK.vp**2 * q_top * (traced.amplitude[0] / deep.density) ** 2 * traced.spreading[0]
    )
    np.testing.assert_allclose(arriving, 1 / (8 * np.pi * deep.density * deep.vp**2 * q_deep), rtol=1e-9)
    size = plane_wave(GRADED, "P", np.hypot(p_y, rays[1]), rows).amplitude.item()
    assert deep.density * deep.vp**2 * q_deep[1] * size**2 == pytest.approx(
        ROCK.density * ROCK.vp**2 * q_top[1]
    )


@given(st.floats(0.001, 0.14), st.floats(0.001, 0.27))
def test_the_free_surface_is_free_of_traction(p_slowness, s_slowness):
    waves, ground = elasticity.incident_waves(ROCK, p_slowness, 0)
    found = reflection_coefficients(p_slowness, ROCK.vp, ROCK.vs)
    (p, p_motion), (s, s_motion) = waves["P", False], waves["S", False]
    np.testing.assert_allclose(found["P"] * p * ROCK.vp, p_motion, atol=1e-7)
    np.testing.assert_allclose(found["S"] * ROCK.vs * np.array([s[2], 0, -s[0]]), s_motion, atol=1e-7)
    np.testing.assert_allclose(ground_motion("P", p_slowness, *ROCK[:2]), [ground[0], -ground[2]], atol=1e-7)
    q = np.sqrt(ROCK.vs**-2.0 - s_slowness**2)
    upgoing = np.array([s_slowness, 0, -q]), ROCK.vs * np.array([q, 0, s_slowness])
    ground = elasticity.free_surface(ROCK, *upgoing)[2]
    np.testing.assert_allclose(ground_motion("S", s_slowness, *ROCK[:2]), [ground[0], -ground[2]], atol=1e-6)


@given(st.floats(0.01, 0.1), st.floats(-3.1, 3.1), st.booleans())
def test_channels_pass_waves_of_the_incident_slowness_unchanged(slowness, azimuth, has_horizontals):
    heading = np.cos(azimuth), np.sin(azimuth)
    channels = Channels(slowness, heading, ROCK.vp, ROCK.vs, has_horizontals)
    for wave in "PS"[: 1 + has_horizontals]:
        response = channel_response(channels, wave, slowness * np.array(heading[:1]), slowness * heading[1])[
            0
        ]
        np.testing.assert_allclose(response, np.eye(len(response)), atol=1e-12)


def weak_interface(source, scattered_slowness, wave, parameter):
    """Per unit contrast: what the interface that is specular to two rays scatters, and its normal."""
    normal = (source[0] - scattered_slowness).real
    normal /= np.linalg.norm(normal)
    beyond = ROCK.changed(STEP * np.eye(3)[parameter])
    if (source[0] @ normal).real > 0:
        return elasticity.zoeppritz(ROCK, beyond, normal, *source)[wave, True] / STEP
    # From the changed side: the same contrast, with both media shifted.
    before = ROCK.changed(-STEP * np.eye(3)[parameter])
    return elasticity.zoeppritz(ROCK, before, -normal, *source)[wave, False] / STEP


@pytest.mark.parametrize("name", RAY_MODES)
def test_radiation_patterns_match_weak_contrast_zoeppritz(name):
    mode = RAY_MODES[name]
    source_km_s, receiver_km_s = (
        ROCK.vp if wave == "P" else ROCK.vs for wave in (mode.source.wave, mode.receiver.wave)
    )
    angles_deg = (100, 135, 165) if mode.is_forward else (10, 40, 75)
    for angle, parameter in product(np.radians(angles_deg), range(3)):
        a, b = elasticity.DOWN, np.array([np.sin(angle), 0, np.cos(angle)])
        n = np.cross(a, b) / np.sin(angle)
        polarised = [
            ray if wave == "P" else n if mode.is_out_of_plane else np.cross(ray, n)
            for ray, wave in ((a, mode.source.wave), (b, mode.receiver.wave))
        ]
        exact = weak_interface(
            (a / source_km_s, polarised[0]), -b / receiver_km_s, mode.receiver.wave, parameter
        )
        pattern = radiation_pattern(mode, np.cos(angle), np.sin(angle), ROCK.vs / ROCK.vp)[parameter]
        born = -pattern / (2 + 2 * receiver_km_s / source_km_s * np.cos(angle)) * polarised[1]
        np.testing.assert_allclose(born, exact, rtol=1e-3, atol=1e-4)


@pytest.mark.parametrize("names", [["Pp"], ["Ps"], ["PpPp"], ["PpPs"], ["PpSp"], ["PpSs", "PpSh"]])
def test_oblique_waves_off_dipping_interfaces_are_read_at_their_true_size(names):
    """Through both free-surface reflections, and past the critical angle of S."""
    mode, slowness, azimuth = RAY_MODES[names[0]], 0.07, 1.0
    p_x, p_y = slowness * np.cos(azimuth), slowness * np.sin(azimuth)
    source = elasticity.incident_waves(ROCK, p_x, p_y)[0][mode.source.wave, mode.is_forward]
    rays = (-0.09, -0.03, 0.1) if mode.receiver.wave == "P" else (-0.16, -0.08, 0.01, 0.1)
    for ray, parameter in product(rays, range(3)):
        upgoing = elasticity.plane_waves(ROCK, np.array([ray, p_y, 0]), -elasticity.DOWN)
        up = upgoing["PS".index(mode.receiver.wave)][0]
        ground = elasticity.free_surface(ROCK, up, weak_interface(source, up, mode.receiver.wave, parameter))[
            2
        ]
        parts = elasticity.on_channels(ROCK, p_x, p_y, np.stack([ground.real, ground.imag], axis=-1)[None])[0]
        channels = (parts @ [1, 1j])[slice(1) if mode.receiver.wave == "P" else slice(1, 3)]
        tables = [scattering(UNIFORM, name, slowness, azimuth, ray) for name in names]
        read = [(table.estimator[0, 0] @ channels).real for table in tables]
        expected = [
            (-table.pattern[..., parameter] * table.visibility / (2 * table.obliquity)).item()
            for table in tables
        ]
        # The damped estimator lets a little of one S polarisation into the other.
        np.testing.assert_allclose(
            read, expected, atol=1e-3 + 0.05 * (len(names) - 1) * max(np.abs(expected))
        )


@pytest.mark.parametrize("name", RAY_MODES)
@pytest.mark.parametrize("column", [UNIFORM, GRADED], ids=["uniform", "graded"])
def test_jacobians_match_numerical_derivatives(column, name):
    rays = np.array([-0.09, -0.04, 0.01, 0.08])
    point = {"slowness": 0.06, "azimuth": 0.9, "rays": rays}

    def slopes(variable):
        """Of ψ, θ, the receiver's position and the lag, with the other two variables fixed."""
        low, high = (
            scattering(column, name, **point | {variable: point[variable] + d}) for d in (-STEP, STEP)
        )
        values = [
            np.array(
                [np.radians(table.dip_deg), np.arccos(table.cosine), table.upgoing.offset_km, table.lag_s]
            )
            for table in (low, high)
        ]
        return (values[1] - values[0]) / (2 * STEP)

    central, by_ray = scattering(column, name, **point), slopes("rays")
    by_receiver = by_ray / by_ray[2]
    np.testing.assert_allclose(central.dip_jacobian, abs(by_receiver[0]), rtol=1e-4)
    np.testing.assert_allclose(central.slope_s_per_km, by_receiver[3, 0], rtol=1e-4)
    for variable in ("azimuth", "slowness"):
        by_source = slopes(variable)
        by_source -= by_source[2] * by_receiver
        determinant = by_receiver[0] * by_source[1] - by_receiver[1] * by_source[0]
        np.testing.assert_allclose(central.angle_jacobian(variable), abs(determinant), rtol=1e-3)
