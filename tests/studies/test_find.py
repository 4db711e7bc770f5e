"""Searches, against closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from launch import run_case, summary_of

import feheat as fh


def wall(k="k", h="h", length="L", ambient="ambient", **parameters):
    """It passes (100 - ambient) / (L/k + 1/h) watts."""
    return fh.Model(
        fh.shapes.wall([0, length]),
        materials={"body": fh.Material(k)},
        boundaries={"left": fh.Temperature(100), "right": fh.Convection(h, ambient)},
        parameters={"k": 2, "h": 10, "L": 0.1, "ambient": 20, **parameters},
        probes={"face": length},
    )


def wire(geometry):
    """It loses most heat at the critical radius k/h = 12.5 mm."""
    return fh.Model(
        geometry,
        materials={"body": fh.Material(0.15)},
        boundaries={"inner": fh.Temperature(80), "outer": fh.Convection(12, 20)},
        parameters={"outer": 0.005},
    )


def wire_loss(outer):
    return 2 * np.pi * 60 / (np.log(outer / 0.002) / 0.15 + 1 / (12 * outer))


PIPE = fh.shapes.pipe([0.002, "outer"])


def found(model, vary, **question):
    return fh.find(model, vary=vary, **question).model.physics.scope.parameters[vary]


@pytest.mark.parametrize(
    ("vary", "watts", "expected"),
    [
        ("h", 1599, 1 / (80 / 1599 - 0.05)),
        ("k", 0.1, 0.1 / (800 - 0.1)),
        ("L", 790, 2 * (80 / 790 - 0.1)),
        ("L", 40, 3.8),
        ("ambient", 2000, -200),
        ("ambient", -1e5, 15100),
    ],
)
def test_a_root_far_from_the_start_is_found_without_a_range(vary, watts, expected):
    assert found(wall(), vary, until="heat_rates.left", equals=watts) == pytest.approx(expected, rel=1e-5)


def test_ranges_and_targets_take_units_and_an_end_may_be_refused():
    value = found(wall(), "L", between=["0 mm", "50 cm"], until="probes.face", equals="372.15 K")
    assert value == pytest.approx(0.2 * (80 / 79 - 1), rel=1e-5)


def test_a_parameter_acts_through_others_and_through_functions():
    model = wall(k=lambda k: k, length="twice", twice="2*L")
    assert found(model, "L", until="heat_rates.left", equals=400) == pytest.approx(0.1, rel=1e-5)
    assert found(model, "k", until="heat_rates.left", equals=200) == pytest.approx(2 / 3)


def test_a_root_beyond_a_hump_is_found():
    model = wire(PIPE).with_parameters(outer=0.0025)
    target = wire_loss(0.0125) - 0.002
    result = fh.find(model, vary="outer", between=[0.003, 0.5], until="heat_rates.inner", equals=target)
    assert wire_loss(result.summary()["parameters"]["outer"]) == pytest.approx(target, rel=1e-6)
    assert "also equals" in result.warnings[0]


def test_no_root_shows_what_was_tried():
    with pytest.raises(fh.InputError, match=r"(?s)stays between 76.19.* and 1333.3.*Tried:.* 100  1333"):
        fh.find(wall(), vary="h", between=[1, 100], until="heat_rates.left", equals=1500)
    with pytest.raises(fh.InputError, match="no value of h"):
        fh.find(wall(), vary="h", until="heat_rates.left", equals=1700)


def test_a_jump_is_no_root():
    with pytest.raises(fh.InputError, match="jumps past 700 at h = 15"):
        fh.find(wall(h="h + 50*(h > 15)"), vary="h", between=[1, 1e4], until="heat_rates.left", equals=700)


@pytest.mark.parametrize("between", [None, [0.003, 0.05], [0.001, 1], [0.012, 0.1]])
def test_the_critical_radius(between):
    value = found(wire(PIPE), "outer", between=between, maximise="heat_rates.inner")
    assert value == pytest.approx(0.0125, rel=5e-4)


def test_an_optimum_survives_the_noise_of_remeshing():
    model = wire(fh.shapes.cylinder(radius="outer", inner_radius=0.002, length=0.004, size=0.0013))
    value = found(model, "outer", between=[0.004, 0.04], minimise="heat_rates.outer")
    assert value == pytest.approx(0.0125, rel=3e-3)


def test_an_optimum_on_a_kink_is_not_smoothed_away():
    model = wall(length="0.1 + max(L - 0.2, 3*(0.2 - L))")
    model = replace(model, probes={})
    assert found(model, "L", between=[0.1, 0.5], maximise="heat_rates.left") == pytest.approx(0.2, rel=1e-3)


def test_an_optimum_at_the_end_of_the_range_says_so():
    result = fh.find(wall(), vary="h", between=[1, 50], maximise="heat_rates.left")
    assert (result.summary()["find"]["value"], result.summary()["find"]["at_end"]) == (50, True)
    assert "end of the range" in result.warnings[0]


def test_times_of_events_and_histories_can_be_targets():
    """A thin copper plate cools as exp(-h t / (rho c L))."""
    model = fh.Model(
        fh.shapes.wall([0, 0.001], size=0.0005),
        materials={"body": fh.Material(1e4, density=1000, specific_heat=1000)},
        boundaries={"right": fh.Convection("h", 0)},
        time=fh.Time(initial=100, end=200, outputs=[60]),
        parameters={"h": 2},
        probes={"centre": 0},
    )
    expected = pytest.approx(1000 * np.log(2) / 60, rel=5e-4)
    assert found(model, "h", until="history.probes.centre@60", equals=50) == expected
    model = replace(model, time=fh.Time(initial=100, end=200, until="probes.centre", equals=50))
    assert found(model, "h", until="event.time", equals="1 min") == expected


@pytest.mark.parametrize(
    ("question", "words"),
    [
        ({"vary": "spare", "maximise": "probes.face"}, "nothing in the model uses"),
        ({"vary": "hh", "maximise": "probes.face"}, "Did you mean 'h'"),
        ({"vary": "h", "maximise": "probes.fce"}, "Did you mean 'probes.face'"),
        ({"vary": "h", "until": "probes.face"}, "until with equals"),
        ({"vary": "h", "maximise": "probes.face", "minimise": "probes.face"}, "only one"),
        ({"vary": "h", "maximise": "probes.face", "between": [3, 3]}, "empty range"),
        ({"vary": "h", "maximise": "temperature.max", "between": [1, 3]}, "does not change"),
        ({"vary": "h", "maximise": "heat_rates.left"}, "no largest value"),
        ({"vary": "k", "maximise": "probes.face", "between": [-3, -1]}, "greater than zero"),
    ],
)
def test_a_question_without_an_answer_is_refused(question, words):
    with pytest.raises(fh.InputError, match=words):
        fh.find(wall(spare=1), **question)


CASE = """
    parameters.q = 1e5
    mesh = { shape = "pipe", r = [0, 0.025] }
    materials.body.k = 25
    sources.body.power_density = "q"
    boundaries.outer.convection = { h = 15, ambient = 25 }
    find = { vary = "q", until = "boundaries.outer.mean", equals = 200 }
"""


def test_a_case_finds_on_two_ranks(tmp_path):
    assert summary_of(tmp_path, CASE, ranks=2)["parameters"]["q"] == pytest.approx(2 * 15 * 175 / 0.025)
    assert (tmp_path / "out/result.pvd").is_file()


def test_two_studies_in_one_case_are_refused(tmp_path):
    done = run_case(tmp_path, CASE + "    sweep.vary.q = [1, 2]")
    assert done.returncode == 2
    assert "[find] and [sweep]" in done.stderr
