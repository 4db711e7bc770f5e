import math

import numpy as np
import pytest
from bodies import block
from scipy.integrate import quad
from scipy.optimize import brentq

import feheat as fh

SIGMA = 5.670374419e-8


def wall(k, left, right, length=0.1, **options):
    return fh.Model(
        fh.shapes.wall([0, length]),
        materials={"body": fh.Material(k=k)},
        boundaries={"left": left, "right": right},
        **options,
    )


@pytest.mark.parametrize(("unit", "zero"), [("C", 0), ("K", 273.15)])
def test_radiation_acts_on_absolute_temperature_in_either_unit(unit, zero):
    model = fh.Model(
        fh.shapes.pipe([0.085, 0.11]),
        materials={"body": fh.Material(k=0.072)},
        boundaries={
            "inner": fh.Temperature(377 + zero),
            "outer": [fh.Convection(5.43, 25 + zero), fh.Radiation(0.9, 25 + zero)],
        },
        temperature_unit=unit,
    )
    assert fh.solve(model).temperature(0.11) - zero == pytest.approx(83.790796, abs=1e-4)


@pytest.mark.parametrize("flux", [1e-3, 1361, 1e8])
def test_a_body_that_only_radiates_to_space_needs_no_advice(flux):
    result = fh.solve(wall(200, fh.HeatFlux(flux), fh.Radiation(0.8, 3), temperature_unit="K"))
    assert result.temperature(0.1) == pytest.approx((flux / (0.8 * SIGMA) + 3**4) ** 0.25, rel=1e-8)


@pytest.mark.parametrize(
    ("k", "function"),
    [
        ("exp(T/217)", lambda T: math.exp(T / 217)),
        ("100*exp(-T/217)", lambda T: 100 * math.exp(-T / 217)),
        (lambda T: 1 + 99 * math.sin(T / 320) ** 2, lambda T: 1 + 99 * math.sin(T / 320) ** 2),
        ({"T": [400, 500], "value": [1, 100]}, lambda T: np.interp(T, [400, 500], [1, 100])),
        ({"T": [400, 500], "value": [100, 1]}, lambda T: np.interp(T, [400, 500], [100, 1])),
    ],
)
def test_a_conductivity_may_vary_a_hundredfold(k, function):
    result = fh.solve(wall(k, fh.Temperature(1000), fh.Temperature(0)))
    assert result.heat_rate("left") == pytest.approx(
        quad(function, 0, 1000, points=[400, 500])[0] / 0.1, rel=1e-3
    )


def test_newton_converges_quadratically_with_every_nonlinearity():
    model = fh.Model(
        block("triangle", [6, 6], regions={"a": "x < 0.5", "b": "x > 0.5"}),
        materials={"a": fh.Material(k="5 + T/50"), "b": fh.Material(k=[["4 + T/90", 1], [1, "2 + T/200"]])},
        sources={"a": fh.Source(power_density="900*exp(-T/400)")},
        contacts={"c": fh.Contact(("a", "b"), "0.01 + T/2e4")},
        boundaries={
            "x0": fh.Temperature(900),
            "x1": [fh.Radiation("0.5 + T/4000", 20), fh.Convection("2*abs(T - 20)^0.25", 20)],
        },
        temperature_unit="C",
    )
    steps = np.array(fh.solve(model).summary()["solver"]["newton_steps"]) / 900
    close = np.flatnonzero((steps[:-1] < 0.05) & (steps[1:] > 1e-13))
    assert len(close) >= 2
    assert (steps[close + 1] < 10 * steps[close] ** 2).all(), steps


def test_a_linear_problem_is_solved_once():
    model = wall(2, fh.HeatFlux("500 - 10*T"), fh.Temperature(0))
    result = fh.solve(model)
    assert result.temperature(0) == pytest.approx(500 / 30)
    assert result.summary()["solver"]["matrices"] == 1


def test_natural_convection_may_be_the_only_anchor():
    result = fh.solve(wall(1, fh.HeatFlux(100), fh.Convection("1.42*abs(T - 20)^0.25", 20)))
    assert result.temperature(0.1) == pytest.approx(20 + (100 / 1.42) ** 0.8)


@pytest.mark.parametrize("size", [1e-7, 1e3])
def test_convergence_does_not_depend_on_the_size_of_the_body(size):
    model = fh.Model(
        fh.shapes.sphere([0, size]),
        materials={"body": fh.Material(k="1 + T/1000")},
        sources={"body": fh.Source(power_density=3e3 / size)},
        boundaries={"outer": fh.Radiation(1, 300)},
        temperature_unit="K",
    )
    assert fh.solve(model).temperature(size) == pytest.approx((1e3 / SIGMA + 300**4) ** 0.25, rel=1e-7)


def reacting(strength):
    """Frank-Kamenetskii's slab, which has a steady state up to a strength of 0.878."""
    source = {"body": fh.Source(power_density=f"{strength}*exp(T)")}
    return wall(1, [], fh.Temperature(0), length=1, sources=source)


def test_a_reaction_settles_on_its_stable_branch():
    root = brentq(lambda a: 2 * a**2 / np.cosh(a) ** 2 - 0.85, 0, 1.19)
    assert fh.solve(reacting(0.85)).temperature(0) == pytest.approx(2 * np.log(np.cosh(root)), rel=1e-6)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (reacting(1.0), "steady state"),
        (wall(1, [], fh.Temperature(0), 1, sources={"body": fh.Source(power_density="1 + 4*T")}), "runaway"),
        (wall(1, fh.HeatFlux(-1e3), fh.Radiation(1, 300), temperature_unit="K"), "steady state"),
        (
            wall(
                1,
                fh.Temperature(900),
                fh.Radiation(1, 3),
                temperature_unit="K",
                solver=fh.Solver(max_iterations=1),
            ),
            "max_iterations",
        ),
    ],
)
def test_what_did_not_converge_is_never_an_answer(model, words):
    with pytest.raises(fh.SolveError, match=words):
        fh.solve(model)


def test_a_conductivity_that_turns_negative_is_refused():
    with pytest.raises(fh.InputError, match=r"materials\.body\.k"):
        fh.solve(wall("10 - T/50", fh.Temperature(800), fh.Temperature(0)))


def test_leaving_a_table_is_warned_of():
    result = fh.solve(wall({"T": [0, 100], "value": [1, 2]}, fh.Temperature(300), fh.Temperature(0)))
    assert result.heat_rate("left") == pytest.approx((150 + 400) / 0.1, rel=1e-4)
    assert any("materials.body.k" in warning for warning in result.warnings)


def test_a_fit_for_k_need_not_hold_at_the_ambient_temperature():
    """k is negative above 100 C, but the wall stays far below that."""
    result = fh.solve(wall("10 - 0.1*T", fh.Convection(1, 1000), fh.Temperature(0)))
    assert result.temperature(0) == pytest.approx(101 - math.sqrt(101**2 - 2000), rel=1e-8)
