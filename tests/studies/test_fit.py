"""Fits to data from closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from launch import summary_of

import feheat as fh
from feheat import analytic

TIMES = np.arange(10, 601, 10.0)
BALL = fh.Model(
    fh.shapes.sphere([0, 0.03], size=0.002),
    materials={"body": fh.Material("k", density=2000, specific_heat="c")},
    boundaries={"outer": fh.Convection("h", 20)},
    time=fh.Time(initial=200, end=600),
    probes={"centre": 0, "skin": 0.03},
    parameters={"k": 5, "h": 30, "c": 900},
)
WALL = fh.Model(
    fh.shapes.wall([0, 1], size=0.5),
    materials={"body": fh.Material(1)},
    boundaries={"left": fh.Temperature("a"), "right": fh.Temperature("b")},
    probes={f"p{i}": i / 5 for i in range(6)},
    parameters={"a": 0, "b": 1},
)


def cooling(radius, k=1.8, h=110):
    surface = analytic.Surface(h=h, ambient=20)
    ball = analytic.transient_1d("sphere", 0.03, k=k, diffusivity=k / 1.8e6, initial=200, surface=surface)
    return ball.temperature(radius, TIMES)


def logged(seed=1):
    noise = np.random.default_rng(seed).normal(0, 0.5, (2, len(TIMES)))
    return {"time": TIMES, "centre": cooling(0) + noise[0], "skin": cooling(0.03) + noise[1]}


def test_k_and_h_come_back_from_a_noisy_cooling_curve():
    from scipy.optimize import curve_fit

    data = logged()
    found = fh.fit(BALL, vary=["k", "h"], measured=data)
    assert abs(found.parameters["k"] - 1.8) < 2 * found.errors["k"] < 0.03
    assert abs(found.parameters["h"] - 110) < 2 * found.errors["h"] < 1
    assert found.result.warnings == []

    def both(_, k, h):
        return np.r_[cooling(0, k, h), cooling(0.03, k, h)]

    best, covariance = curve_fit(both, None, np.r_[data["centre"], data["skin"]], [1.8, 110])
    assert [*found.parameters.values()] == pytest.approx(best, rel=2e-4)
    assert [*found.errors.values()] == pytest.approx(np.sqrt(np.diag(covariance)), rel=0.01)


def test_parameters_that_only_act_as_ratios_cannot_be_told_apart():
    sparse = {name: column[5::6] for name, column in logged().items()}
    found = fh.fit(BALL.with_parameters(k=2, h=100), vary=["k", "h", "c"], measured=sparse)
    assert "cannot tell k and h and c apart" in found.result.warnings[0]
    assert found.errors["k"] == np.inf
    assert found.parameters["h"] / found.parameters["k"] == pytest.approx(110 / 1.8, rel=0.02)


def test_a_wrong_model_shows_in_the_residuals():
    found = fh.fit(BALL, vary="h", measured=logged(), uncertainty=0.5)
    assert any("follow a pattern" in note for note in found.result.warnings)
    assert any("more than fit.uncertainty" in note for note in found.result.warnings)


def test_a_steady_fit_is_linear_regression():
    x, readings = np.arange(6) / 5, [10.2, 27.7, 46.3, 63.8, 82.4, 99.9]
    found = fh.fit(WALL, vary=["a", "b"], measured=dict(zip(WALL.probes, readings, strict=True)))
    design = np.c_[1 - x, x]
    best, (squares,), *_ = np.linalg.lstsq(design, readings)
    assert [*found.parameters.values()] == pytest.approx(best)
    assert [*found.errors.values()] == pytest.approx(
        np.sqrt(squares / 4 * np.diag(np.linalg.inv(design.T @ design)))
    )


def test_errors_need_a_spare_reading_or_a_stated_uncertainty():
    found = fh.fit(WALL, vary="b", measured={"p1": "50 °F"})
    assert found.parameters["b"] == pytest.approx(50)
    assert np.isnan(found.errors["b"])
    assert "Give fit.uncertainty" in found.result.warnings[0]
    assert fh.fit(WALL, vary="b", measured={"p1": 10}, uncertainty=0.1).errors["b"] == pytest.approx(0.5)


def test_a_bound_and_a_blind_sensor_are_told():
    found = fh.fit(WALL, vary={"b": [0, 30]}, measured={"p1": 10, "p2": 20})
    assert found.parameters["b"] == pytest.approx(30, rel=1e-4)
    assert "on a bound" in found.result.warnings[0]
    assert "do not depend on b" in fh.fit(WALL, vary="b", measured={"p0": [1, 2]}).result.warnings[0]


def test_a_fit_that_runs_into_refused_values_is_no_answer():
    model = replace(WALL, boundaries={"left": fh.Temperature(100), "right": fh.Convection("b", 0)})
    with pytest.raises(fh.SolveError, match="before it reached a best fit"):
        fh.fit(model, vary="b", measured={"p5": [120, 120.1, 119.9]})


@pytest.mark.parametrize(
    ("model", "vary", "measured", "words"),
    [
        (WALL, ["a", "b"], {"p1": 3}, "cannot fix 2"),
        (WALL, "a", {"q1": 3}, "unknown probe"),
        (WALL, {"a": [1, 2]}, {"p1": 3}, "outside fit.vary.a"),
        (WALL, "a", {"time": [1], "p1": [3]}, "model is steady"),
        (BALL, "k", {"centre": 3}, "a transient needs"),
        (BALL, "k", {"time": [1, 2], "centre": [3]}, "for every time"),
        (BALL, "k", {"time": [1, 700], "centre": [3, 2]}, "Raise end"),
        (BALL, "k", {"csv": "absent.csv"}, "absent.csv"),
    ],
)
def test_a_bad_fit_is_refused(model, vary, measured, words):
    with pytest.raises(fh.InputError, match=words):
        fh.fit(model, vary=vary, measured=measured)


def test_a_case_fits_a_logger_file_on_two_ranks(tmp_path):
    rows = [f"{t / 60:.6f};{T * 1.8 + 32:.3f};7" for t, T in zip(TIMES[2::3], cooling(0)[2::3], strict=True)]
    text = "\n".join(["Time [min];TC1 [°F];Battery", "0.25;;7", *rows]).replace(".", ",")
    (tmp_path / "log.csv").write_text(text, encoding="utf-8")
    case = """
        parameters.h = 80
        mesh = { shape = "sphere", r = [0, 0.03], size = 0.002 }
        materials.body = { k = 1.8, density = 2000, specific_heat = 900 }
        boundaries.outer.convection = { h = "h", ambient = 20 }
        time = { initial = 200, end = 600 }
        probes.centre = [0]
        fit = { vary = ["h"], measured = { csv = "log.csv", columns = { centre = "TC1" } } }
    """
    assert summary_of(tmp_path, case, "--plot", "--no-fields", ranks=2)["parameters"]["h"] == pytest.approx(
        110, rel=1e-4
    )
    assert len((tmp_path / "out/fit.csv").read_text(encoding="utf-8").splitlines()) == 21
    assert (tmp_path / "out/fit.png").is_file()
