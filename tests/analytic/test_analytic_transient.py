"""Transient solutions, against published values, closed forms, finite volumes and the energy balance."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad, solve_ivp
from scipy.linalg import expm
from scipy.special import erf, erfc, erfcx, j0, j1, jn_zeros

from feheat import analytic as an
from feheat.analytic import Surface

pytestmark = pytest.mark.filterwarnings("error")
SHAPES = ["wall", "cylinder", "sphere"]
COLD = Surface(temperature=0)


def cooling(shape, biot):
    return an.transient_1d(shape, 1, k=1, diffusivity=1, initial=1, surface=Surface(h=biot, ambient=0))


def test_eigenvalues_at_the_limits():
    n, limits = np.arange(1, 201), [0, np.inf]
    assert an.eigenvalues("wall", limits, 200) == approx(np.pi * np.array([n - 1, n - 0.5]), rel=1e-13)
    bessel = np.array([np.r_[0, jn_zeros(1, 199)], jn_zeros(0, 200)])
    assert an.eigenvalues("cylinder", limits, 200) == approx(bessel, rel=1e-13)
    assert an.eigenvalues("sphere", [1, np.inf], 200) == approx(np.pi * np.array([n - 0.5, n]), rel=1e-13)
    assert an.eigenvalues("sphere", 1e-30, 2) / [np.sqrt(3e-30), 4.493409457909064] == approx(1, rel=1e-13)


def test_textbook_slab_and_cylinder():
    slab = an.transient_1d(
        "wall", 0.05, k=50, diffusivity=50 / (7900 * 470), initial=1000, surface=Surface(h=250, ambient=0)
    )
    assert slab.temperature(0, [600, 1200, 1800]) == approx([492.905, 234.018, 111.105], abs=5e-4)
    assert 1 - cooling("cylinder", np.inf).temperature(0, [0.1, 0.2]) == approx(
        [0.151645, 0.498513], abs=5e-7
    )


def test_convecting_sphere_of_code_aster():
    gas = Surface(h=232.5, ambient=1000)
    ball = an.transient_1d(
        "sphere", 0.1, k=48.822, diffusivity=48.822 / (7200 * 669), initial=20, surface=gas
    )
    expected = np.array([[341.92, 494.34, 770.64, 952.81], [475.47, 596.99, 817.20, 962.39]])
    assert ball.temperature([[0], [0.1]], [400, 600, 1200, 2400]) == approx(expected, abs=5e-3)


@pytest.mark.parametrize("biot", [0.01, 1, 30, np.inf])
@pytest.mark.parametrize("shape", SHAPES)
def test_against_a_long_series(shape, biot):
    z = an.eigenvalues(shape, biot, 700)
    x, t = np.array([0, 0.5, 0.99, 1])[:, None, None], np.logspace(-5, 3, 33)[:, None]
    terms = {
        "wall": 4 * np.sin(z) / (2 * z + np.sin(2 * z)) * np.cos(z * x),
        "cylinder": 2 * j1(z) / (z * (j0(z) ** 2 + j1(z) ** 2)) * j0(z * x),
        "sphere": 4 * (np.sin(z) - z * np.cos(z)) / (2 * z - np.sin(2 * z)) * np.sinc(z * x / np.pi),
    }[shape]
    expected = (terms * np.exp(-(z**2) * t)).sum(axis=-1)
    assert cooling(shape, biot).temperature(x[..., 0], t[:, 0]) == approx(expected, abs=1e-11)


@pytest.mark.parametrize("shape", SHAPES)
def test_limits_of_time_and_biot_number(shape):
    m, depth = SHAPES.index(shape) + 1, 2.0**-40
    assert cooling(shape, np.inf).temperature([0, 1 - depth], depth**2) == approx([1, erf(0.5)], abs=1e-11)
    assert cooling(shape, np.inf).heat_flux([0, 1e-100]) == approx([-np.inf, -1e50 / np.sqrt(np.pi)])
    assert cooling(shape, 1e14).temperature(1, 1e-28) == approx(erfcx(1), abs=1e-11)
    assert cooling(shape, 1e-14).temperature(0.5, [1e13, 1e15]) == approx(
        np.exp([-0.1 * m, -10 * m]), rel=1e-10
    )
    assert cooling(shape, 0).temperature(1, [0, 1, 1e30]).tolist() == [1, 1, 1]


def finite_volumes(m, cells, h, t):
    """Mean temperature of a unit body from 1, with generation 3, flux 2 and ambient 5; exact in time."""
    faces = np.linspace(0, 1, cells + 1)
    volumes, links = np.diff(faces**m) / m, cells * faces[1:-1] ** (m - 1)
    system = np.zeros((cells + 1, cells + 1))
    system[:-1, :-1] = np.diag(links, 1) + np.diag(links, -1) - np.diag(np.r_[links, 0] + np.r_[0, links])
    system[:-1, -1] = 3 * volumes
    system[-2, -2:] += np.array([-h, 5 * h + 2]) / (1 + h / (2 * cells))
    system[:-1] /= volumes[:, None]
    return m * volumes @ expm(system * t).sum(axis=1)[:-1]


@pytest.mark.parametrize("h", [0, 1e-10, 4])
@pytest.mark.parametrize("shape", SHAPES)
def test_generation_flux_and_convection_against_finite_volumes(shape, h):
    m, surface = SHAPES.index(shape) + 1, Surface(h=h, ambient=5, heat_flux=2)
    body = an.transient_1d(shape, 1, k=1, diffusivity=1, initial=1, surface=surface, generation=3)
    nodes, weights = np.polynomial.legendre.leggauss(30)
    x = (1 + nodes) / 2
    for t in (0.05, 0.9):
        extrapolated = (4 * finite_volumes(m, 60, h, t) - finite_volumes(m, 30, h, t)) / 3
        mean = m * (weights / 2 * x ** (m - 1)) @ body.temperature(x, t)
        assert mean == approx(extrapolated, rel=2e-6)
        assert body.energy(t) == approx(mean - 1, rel=1e-10)
        assert body.energy(t) == approx(3 * t + m * t * (weights * x) @ body.heat_flux(t * x**2), rel=1e-7)
        assert body.heat_flux(t) == approx(surface.flux(body.temperature(1, t)), rel=1e-10)


def test_final_states_of_a_wall_with_one_insulated_face():
    x, common = np.linspace(0, 0.1, 5), {"k": 2, "diffusivity": 1e-6, "initial": 20}
    heated = an.transient_1d("wall", 0.1, surface=Surface(h=50, ambient=90), **common)
    assert heated.energy(1e7) == approx(2e6 * 70)
    sink = an.transient_1d("wall", 0.1, surface=Surface(temperature=20), generation=-4e3, **common)
    assert sink.temperature(x, 1e7) == approx(20 - 1e3 * (0.01 - x**2))


def test_time_to_inverts_temperature():
    body, t = cooling("sphere", 2), np.array([0, 1e-9, 0.1, 3])
    assert body.time_to(body.temperature(1, t), 1) == approx(t, rel=1e-6)
    assert cooling("wall", np.inf).time_to([0.5, 0], 1).tolist() == [0, 0]


@pytest.mark.parametrize("h", [0, 0.5, 1e8])
def test_semi_infinite_with_flux_and_convection(h):
    solid = an.semi_infinite(k=2, diffusivity=3, initial=5, surface=Surface(h=h, ambient=5, heat_flux=7))
    x, spread = np.linspace(0, 30, 16), np.sqrt(3 * 4)
    z = x / (2 * spread)
    if h:
        rise = 7 / h * (erfc(z) - np.exp(-(z**2)) * erfcx(z + h * spread / 2))
    else:
        rise = 7 * spread * (np.exp(-(z**2)) / np.sqrt(np.pi) - z * erfc(z))
    assert solid.temperature(x, 4) == approx(5 + rise, abs=1e-11)
    assert solid.heat_flux(4) == approx(7 * erfcx(h * spread / 2), rel=1e-10)
    assert solid.energy(4) == approx(quad(solid.heat_flux, 0, 4, epsabs=0, epsrel=1e-7)[0], rel=1e-4)


def test_duhamel_with_a_ramp_and_a_pulse():
    def solid(history):
        return an.semi_infinite(k=2, diffusivity=4, initial=5, surface=Surface(temperature=history))

    x = np.array([0, 1e-9, 0.1, 3, 200])
    z, ramp = x / 12, solid(lambda t: 5 + t)
    rise = 9 * ((1 + 2 * z**2) * erfc(z) - 2 * z * np.exp(-(z**2)) / np.sqrt(np.pi))
    assert ramp.temperature(x, 9) == approx(5 + rise, abs=1e-10)
    assert (ramp.heat_flux(9), ramp.energy(9)) == approx(np.array([6, 36]) / np.sqrt(np.pi), rel=1e-9)
    pulse = solid(lambda t: 6 if t < 5 else 5)
    assert pulse.temperature(x, 9) == approx(5 + erfc(x / 12) - erfc(x / 8), abs=1e-10)
    assert pulse.heat_flux(9) == approx((1 / 3 - 1 / 2) / np.sqrt(np.pi), rel=1e-9)


def test_rod_whose_ends_swap():
    rod = an.rod(100, diffusivity=1, initial=lambda x: x, left=Surface(temperature=100), right=COLD)
    assert rod.temperature(25, [0, 1e-9, 50, 200, 1e9]) == approx([25, 25, 26.2419, 46.1123, 75], abs=5e-5)


@pytest.mark.parametrize("end", [3, lambda t: 3])
def test_rod_with_an_insulated_end_is_half_a_slab(end):
    x, t = np.array([[0], [0.6], [0.99], [1]]), np.array([0, 1e-5, 9e-4, 1e-3, 0.3, 50])
    expected = 3 - 2 * cooling("wall", np.inf).temperature(x, t)
    for side, position in (("right", x), ("left", 1 - x)):
        rod = an.rod(1, diffusivity=1, initial=1, **{side: Surface(temperature=end)})
        assert rod.temperature(position, t) == approx(expected, abs=1e-10)


def test_insulated_rod_with_a_jump():
    rod = an.rod(1, diffusivity=1, initial=lambda x: 1.0 * (x < 0.47))
    for t in (1e-10, 1e-4, 2e-3):
        assert rod.temperature(0.47 + np.sqrt(t), t) == approx(erfc(0.5) / 2, abs=1e-10)
    assert rod.temperature([0, 1], 10) == approx(0.47, abs=1e-12)


def test_products():
    can = an.product(cooling("cylinder", 2), cooling("wall", 5))
    nodes, weights = np.polynomial.legendre.leggauss(20)
    x = (1 + nodes) / 2
    assert can.energy(0.1) == approx((weights * x) @ can.temperature((x[:, None], x), 0.1) @ weights / 2 - 1)
    assert can.time_to(can.temperature((0.2, 0.7), 0.3), (0.2, 0.7)) == approx(0.3)
    half = an.semi_infinite(k=1, diffusivity=1, initial=30, surface=Surface(temperature=10))
    assert an.product(half, half).temperature((1, 2), 1) == approx(10 + 20 * erf(0.5) * erf(1))


BALL = {"volume": 0.05 / 3, "area": 1, "density": 7900, "specific_heat": 477}


@pytest.mark.parametrize("emissivity", [0, 0.6])
def test_lumped_body_against_direct_integration(emissivity):
    air = Surface(h=25, ambient=27, emissivity=emissivity, surroundings=16.85, temperature_unit="C")
    ball, t = an.lumped(**BALL, initial=300, surface=air, generation=1e4), np.array([0, 600, 1800])
    other = solve_ivp(
        lambda _, T: (60 * air.flux(T) + 1e4) / (7900 * 477), (0, 1800), [300], t_eval=t, rtol=1e-11
    )
    assert ball.temperature(t) == approx(other.y[0], rel=1e-7)
    assert ball.time_to(ball.temperature(t[1:])) == approx(t[1:], rel=1e-9)
    assert ball.energy(600) == approx(60 * quad(ball.heat_flux, 0, 600)[0] + 6e6)


def test_lumped_body_radiating_to_absolute_zero():
    ball = an.lumped(
        **BALL, initial=1000, surface=Surface(emissivity=1, surroundings=0, temperature_unit="K")
    )
    t = np.array([1, 1e3, 1e9])
    assert ball.temperature(t) == approx(
        (1e-9 + 180 * 5.670374419e-8 * t / (7900 * 477)) ** (-1 / 3), rel=1e-10
    )


@pytest.mark.parametrize(("surface", "initial"), [(-20, 0), (-20, 8), (30, -15)])
def test_stefan_front_conserves_energy(surface, initial):
    body = an.stefan(
        surface_temperature=surface,
        melting_temperature=0,
        latent_heat=334e3,
        density=1000,
        k=2.2,
        specific_heat=2100,
        initial=initial,
        initial_k=0.6,
        initial_specific_heat=4200,
    )
    front = body.front(3600)
    assert body.temperature([0, front, 10], 3600) == approx([surface, 0, initial], abs=1e-12)
    near = quad(
        lambda x: 2100 * body.temperature(x, 3600) - 4200 * initial + np.sign(surface) * 334e3, 0, front
    )[0]
    far = quad(lambda x: 4200 * (body.temperature(x, 3600) - initial), front, 0.5)[0]
    assert body.energy(3600) == approx(1000 * (near + far), rel=1e-9)
    assert body.heat_flux(3600) == approx(2.2 * (surface - body.temperature(1e-7, 3600)) / 1e-7)
