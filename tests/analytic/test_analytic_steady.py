"""Steady solutions in one variable, against textbook values and SciPy's collocation solver."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad, solve_bvp

from feheat import analytic as an
from feheat.analytic import Surface

pytestmark = pytest.mark.filterwarnings("error")
SHAPES = ["wall", "cylinder", "sphere"]


def fixed(temperature):
    return Surface(temperature=temperature)


@pytest.mark.parametrize(("r1", "expected"), [(0.4, 175), (0.25, 220), (0.175, 1900 / 7), (0.1, 400)])
def test_frustum(r1, expected):
    law = an.fourier_law(
        0,
        0.6,
        area=lambda x: np.pi * (0.1 + (r1 - 0.1) * x / 0.6) ** 2,
        k=1,
        heat_rate=5 * np.pi,
        end_temperature=100,
    )
    assert law.start_temperature == approx(expected, rel=1e-13)


@pytest.mark.parametrize("beta", [0.004, -0.0019])
@pytest.mark.parametrize("unknown", ["heat_rate", "start_temperature", "end_temperature"])
def test_slab_with_linear_k(unknown, beta):
    rate = 3 * 2 / 0.1 * (480 + beta * (500**2 - 20**2) / 2)
    values = {"heat_rate": rate, "start_temperature": 500, "end_temperature": 20}
    expected = values.pop(unknown)
    law = an.fourier_law(0, 0.1, area=3, k=lambda T: 2 * (1 + beta * T), **values)
    assert getattr(law, unknown) == approx(expected, rel=1e-11)
    middle = law.temperature(0.05)
    assert middle + beta * middle**2 / 2 == approx(260 + beta * (500**2 + 20**2) / 4, rel=1e-12)


@pytest.mark.parametrize("start", [0, 1000])
@pytest.mark.parametrize("step", [0.3, 0.5, 0.50001])
def test_stepped_area_and_tabulated_k_from_scalar_functions(start, step):
    def k(T):
        return np.interp(T, [0, 33, 100], [1, 5, 2])

    law = an.fourier_law(
        start,
        start + 1,
        area=lambda x: 1 if x < start + step else math.e,
        k=k,
        start_temperature=100,
        end_temperature=0,
    )
    assert law.heat_rate == approx((33 * 3 + 67 * 3.5) / (step + (1 - step) / math.e), rel=1e-11)


def test_plain_wall():
    wall = an.steady_1d("wall", 0, 0.2, k=1.2, area=15, start_surface=fixed(120), end_surface=fixed(50))
    assert (wall.temperature(0.1), wall.start_heat_rate, wall.end_heat_rate) == approx((85, 6300, -6300))


def test_sunlit_wall():
    outside = Surface(
        heat_flux=400, h=25, ambient=5, emissivity=0.9, surroundings=255 - 273.15, temperature_unit="C"
    )
    wall = an.steady_1d("wall", 0, 0.2, k=0.7, start_surface=Surface(h=6, ambient=20), end_surface=outside)
    assert wall.temperature([0, 0.2]) == approx([18.4448, 15.7787], abs=5e-5)
    assert wall.start_heat_rate == approx(9.331, abs=5e-4)


def test_heated_rod():
    air = Surface(h=15, ambient=25, emissivity=0.8, surroundings=25, temperature_unit="C")
    generation = -air.flux(200) * 2 / 0.025
    assert generation == approx(3.6320e5, abs=5)
    rod = an.steady_1d("cylinder", 0, 0.025, k=25, generation=generation, end_surface=air)
    assert rod.temperature([0, 0.025]) == approx([202.270, 200], abs=5e-4)


@pytest.mark.parametrize("shape", SHAPES)
def test_solid_body_is_parabolic_up_to_its_centre(shape):
    m, x = SHAPES.index(shape) + 1, np.array([0, 1e-12, 1e-7, 1e-4, 0.5, 1])
    solid = an.steady_1d(shape, 0, 1, k=1, generation=2 * m, end_surface=fixed(0))
    assert solid.temperature(x) == approx(1 - x**2, abs=1e-12)
    assert solid.heat_flux(x) == approx(2 * x, abs=1e-11)


def test_laser_slab():
    slab = an.steady_1d(
        "wall",
        0,
        0.1,
        k=2,
        generation=lambda x: 1e6 * np.exp(-300 * x),
        start_surface=fixed(0),
        end_surface=fixed(0),
    )
    x = np.linspace(0, 0.1, 9)
    assert slab.temperature(x) == approx(1e6 / (2 * 300**2) * (-np.expm1(-300 * x) + np.expm1(-30) * x / 0.1))
    assert slab.generated == approx(-1e6 / 300 * np.expm1(-30), rel=1e-13)


@pytest.mark.parametrize(("k", "expected"), [(55.6, 927.008), (55.563, 926.971)])
def test_nafems_t2(k, expected):
    emissivity = 0.98 * 5.67 / 5.670374419  # the benchmark rounds sigma
    end = Surface(emissivity=emissivity, surroundings=300, temperature_unit="K")
    bar = an.steady_1d("wall", 0, 0.1, k=k, start_surface=fixed(1000), end_surface=end)
    assert bar.temperature(0.1) == approx(expected, abs=5e-4)


FIRE = Surface(h=20, ambient=900, emissivity=0.7, surroundings=1000, temperature_unit="K")
SKY = Surface(emissivity=0.9, surroundings=0, temperature_unit="K")
PAIRS = [(FIRE, SKY), (fixed(400), FIRE), (Surface(heat_flux=3e3), SKY), (FIRE, Surface(heat_flux=-2e3))]


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("first", "last"), PAIRS)
def test_everything_at_once_against_collocation(shape, first, last):
    n, x = SHAPES.index(shape), np.linspace(0.1, 0.2, 30)

    def k(T):
        return 0.5 * np.sqrt(T)

    def ends(a, b):
        return [
            a[0] - first.temperature if first.temperature else a[1] - first.flux(a[0]),
            b[1] + last.flux(b[0]),
        ]

    guess = np.array([800 + 0 * x, 0 * x])
    other = solve_bvp(lambda r, y: [-y[1] / k(y[0]), 1e6 * r - n * y[1] / r], ends, x, guess, tol=1e-7)
    ours = an.steady_1d(
        shape, 0.1, 0.2, k=k, generation=lambda r: 1e6 * r, start_surface=first, end_surface=last
    )
    assert other.success
    assert ours.temperature(x) == approx(other.sol(x)[0], rel=1e-8)
    assert ours.heat_flux(x) == approx(other.sol(x)[1], abs=1e-3)


def test_k_need_only_be_valid_at_the_answer():
    gas, water = Surface(h=10, ambient=2000), Surface(h=1000, ambient=20)
    wall = an.steady_1d("wall", 0, 0.01, k=lambda T: 50 - 0.1 * T, start_surface=gas, end_surface=water)
    hot, cold = wall.temperature([0, 0.01])
    rates = [gas.flux(hot), -water.flux(cold), (50 - 0.05 * (hot + cold)) * (hot - cold) / 0.01]
    assert rates == approx([wall.start_heat_rate] * 3, rel=1e-11)


def test_coaxial_shells():
    layers = an.resistance("cylinder", [1, 2], [2, 5], k=[3, 7])
    inner, outer = 3 * np.log(5 / 2), 7 * np.log(2)
    junction = an.junction_temperatures(*layers, start_temperature=[90, 50], end_temperature=10)
    assert junction[0] == approx((inner * np.array([90, 50]) + outer * 10) / (inner + outer))


@pytest.mark.parametrize(
    ("shape", "area"), [("cylinder", lambda r: 2 * np.pi * r), ("sphere", lambda r: 4 * np.pi * r**2)]
)
def test_resistance_is_least_at_the_critical_radius(shape, area):
    r = an.critical_radius(shape, k=0.2, h=8) * np.array([0.999, 1, 1.001])
    layer = an.resistance(shape, 0.01, r, k=0.2)
    assert layer[0] == approx(quad(lambda x: 5 / area(x), 0.01, r[0])[0])
    assert an.series(layer, an.convection_resistance(8, area=area(r))).argmin() == 1


def test_open_and_short_circuits():
    assert an.parallel(2, an.convection_resistance([0, np.inf])).tolist() == [2, 0]


FIN = {"k": 40, "h": 90, "base": 120, "ambient": 20}
FINS = [
    (
        an.straight_fin,
        {"length": 0.03, "thickness": 0.002, "width": 0.01},
        0,
        lambda x: 2e-5,
        lambda x: 0.024,
    ),
    (an.pin_fin, {"length": 0.03, "radius": 0.002}, 0, lambda x: np.pi * 4e-6, lambda x: np.pi * 0.004),
    (
        an.annular_fin,
        {"inner_radius": 0.01, "outer_radius": 0.03, "thickness": 0.002},
        0.01,
        lambda r: 0.004 * np.pi * r,
        lambda r: 4 * np.pi * r,
    ),
]


@pytest.mark.parametrize("tip", ["convecting", "insulated", 50])
@pytest.mark.parametrize(("make", "sizes", "start", "area", "perimeter"), FINS)
def test_fins_against_collocation(make, sizes, start, area, perimeter, tip):
    x, tip_area = np.linspace(start, 0.03, 40), area(0.03) * (tip == "convecting")
    other = solve_bvp(
        lambda x, y: [-y[1] / (40 * area(x)), -90 * perimeter(x) * y[0]],
        lambda a, b: [a[0] - 100, b[0] - 30 if tip == 50 else b[1] - 90 * tip_area * b[0]],
        x,
        np.zeros((2, 40)),
        tol=1e-7,
    )
    fin, rate = make(**sizes, **FIN, tip=tip), other.y[1, 0]
    assert fin.temperature(x) == approx(20 + other.sol(x)[0], rel=1e-7)
    assert fin.heat_rate == approx(rate, rel=1e-7)
    assert fin.effectiveness == approx(rate / (9000 * area(start)))
    assert fin.efficiency == approx(rate / (9000 * (quad(perimeter, start, 0.03)[0] + tip_area)))


def test_fins_from_very_short_to_infinite():
    length, m = np.array([1e-7, 0.01, 1e3, np.inf]), np.sqrt(2 * 90 / (40 * 0.002))
    fin = an.straight_fin(length=length, thickness=0.002, **FIN, tip="insulated")
    assert fin.efficiency == approx(np.tanh(m * length) / (m * length), rel=1e-9)
    long = an.pin_fin(length=1e3, radius=0.002, **FIN, tip=50)
    assert long.temperature([1 / m, 500, 1e3 - 1 / m]) == approx([20 + 100 / np.e, 20, 20 + 30 / np.e])
    disc = an.annular_fin(inner_radius=1e6, outer_radius=np.inf, thickness=0.002, **FIN)
    assert disc.heat_rate / (2e6 * np.pi) == approx(fin.heat_rate[-1])


def test_polynomial_profiles():
    steady = an.from_profile("wall", 0, 1, temperature=lambda x: 70 + 30 * x - 20 * x**2, k=386)
    assert steady.heat_flux([0, 0.5, 0.75, 1]) == approx([-11580, -3860, 0, 3860], abs=1e-8)
    assert steady.steady_generation(0.3) == approx(15440, rel=1e-12)
    instant = an.from_profile("wall", 0, 1, temperature=lambda x: 900 - 300 * x - 50 * x**2, k=40, area=10)
    assert instant.temperature_rate(0.2, density=1600, specific_heat=4000, generation=1000) == approx(
        -4.6875e-4
    )


@pytest.mark.parametrize("start", [0, 0.5])
def test_curved_profile_with_variable_k(start):
    ball = an.from_profile("sphere", start, 2, temperature=lambda r: np.log(2 + np.sinc(r / np.pi)), k=np.exp)
    r = np.linspace(start, 2, 5)
    assert ball.steady_generation(r) == approx(np.sinc(r / np.pi), rel=1e-7)
    assert ball.storage_rate(generation=lambda r: np.sinc(r / np.pi)) == approx(0, abs=1e-8)
