"""The rectangle, against published values and its series summed term by term."""

import itertools

import numpy as np
import pytest
from pytest import approx

from feheat.analytic import Surface, rectangle

pytestmark = pytest.mark.filterwarnings("error")
EDGES = ("left", "right", "bottom", "top")
COLD = Surface(temperature=0)


def plate(h):
    return rectangle(
        0.2,
        0.2,
        k=30,
        left=Surface(heat_flux=2000),
        right=Surface(temperature=100),
        bottom=Surface(h=h, ambient=20),
    )


@pytest.mark.parametrize(
    ("h", "corner", "rate"), [(10, 108.6845, -166.713), (100, 80.6168, -1254.596), (1000, 33.4621, -4222.393)]
)
def test_plate_with_mixed_conditions(h, corner, rate):
    solution = plate(h)
    assert solution.temperature(0, 0) == approx(corner, abs=5e-5)
    assert solution.heat_rate("bottom") == approx(rate, abs=5e-4)

    z = (np.arange(400_000) + 0.5) * np.pi / 0.2
    sign = (-1.0) ** np.arange(z.size)
    amplitudes = -h * 10 * (80 * sign / z + 2000 / 30 / z**2) / (h + 30 * z * np.tanh(0.2 * z))
    for x, y in [(0, 0), (0.1, 0), (0.19, 0), (0, 0.2), (0, 1e-4), (0.2, 0), (0.07, 0.11)]:
        decay = (np.exp(-z * y) + np.exp(-z * (0.4 - y))) / (1 + np.exp(-0.4 * z))
        expected = 100 + 2000 / 30 * (0.2 - x) + amplitudes @ (np.cos(z * x) * decay)
        assert solution.temperature(x, y) == approx(expected, abs=1e-8)
    expected = -h * (16 + 2000 / 30 * 0.02 + amplitudes @ (sign / z))
    assert solution.heat_rate("bottom") == approx(expected, rel=1e-10)


def test_square_with_one_hot_edge_up_to_its_corner():
    square = rectangle(1, 1, k=1, top=Surface(temperature=100), left=COLD, right=COLD, bottom=COLD)
    assert square.temperature(0.5, 0.5) == approx(25, abs=1e-11)
    assert square.temperature([0.3, 0, 0, 0.3], [1, 0.3, 1, 1 - 1e-13]) == approx([100, 0, 50, 100], abs=1e-9)
    tiny = 2.0**-30
    assert square.temperature(tiny, 1 - 2 * tiny) == approx(200 / np.pi * np.arctan(0.5), abs=1e-9)
    n = np.arange(1, 40, 2) * np.pi
    assert square.heat_rate("bottom") == approx(-np.sum(800 / (n * np.sinh(n))), rel=1e-12)


def test_nafems_t4():
    air = Surface(h=750, ambient=0)
    solution = rectangle(0.6, 1, k=52, bottom=Surface(temperature=100), right=air, top=air)
    assert solution.temperature(0.6, 0.2) == approx(18.254, abs=5e-4)


def test_iso_10211_case_1():
    column = rectangle(1, 2, k=1, top=Surface(temperature=20), left=COLD, bottom=COLD)
    table = [
        [9.7, 13.4, 14.7, 15.1],
        [5.3, 8.6, 10.3, 10.8],
        [3.2, 5.6, 7.0, 7.5],
        [2.0, 3.6, 4.7, 5.0],
        [1.3, 2.3, 3.0, 3.2],
        [0.7, 1.4, 1.8, 1.9],
        [0.3, 0.6, 0.8, 0.9],
    ]
    assert (
        column.temperature(np.arange(1, 5) / 4, np.arange(7, 0, -1)[:, None] / 4).round(1).tolist() == table
    )


@pytest.mark.parametrize("width", [1e-3, 1.3, 1e3])
def test_energy_balances_for_every_mix_of_edges(width):
    kinds = [
        Surface(temperature=40),
        Surface(heat_flux=70),
        Surface(h=3, ambient=5, heat_flux=9),
        Surface(h=1e9, ambient=8),
    ]
    for mix in itertools.product(kinds, repeat=4):
        if set(mix) != {kinds[1]}:
            solution = rectangle(
                width, 1, k=2, generation=50, thickness=3, **dict(zip(EDGES, mix, strict=True))
            )
            rates = [solution.heat_rate(edge) for edge in EDGES]
            assert sum(rates) == approx(-150 * width, abs=1e-10 * np.abs(rates).max())


@pytest.mark.parametrize("h", [1e-9, 1, 1e12, np.inf])
@pytest.mark.parametrize("height", [1e-4, 1, 1e4])
def test_insulated_sides_leave_a_parabola(h, height):
    solution = rectangle(
        1, height, k=1, generation=2, left=Surface(heat_flux=3), right=Surface(h=h, ambient=7)
    )
    x = np.linspace(0, 1, 600)
    assert solution.temperature(x, x * height) == approx(7 + 5 / h + 3 * (1 - x) + 1 - x**2, rel=1e-11)
