"""Conductances, against networks of resistances."""

from dataclasses import replace

import numpy as np
import pytest
from launch import summary_of

import feheat as fh

PLATE = fh.Model(
    fh.shapes.plate(width=1, height=0.5, size=0.1),
    materials={"body": fh.Material(1e8)},
    boundaries={
        "left": [fh.Convection(2, 300), fh.HeatFlux(50)],
        "right": fh.Convection(4, 280),
        "top": fh.Convection(5, 290),
        "bottom": fh.HeatRate(10),
    },
    sources={"body": fh.Source(power=7)},
    probes={"middle": (0.5, 0.25)},
    temperature_unit="K",
)


def test_a_star_of_films_is_its_delta():
    found, films = fh.conductance(PLATE), np.array([1, 2, 5])
    assert found.names == ["left", "right", "top"]
    assert found.matrix == pytest.approx(np.outer(films, films) / 8 * (1 - np.eye(3)), rel=1e-5)
    assert list(found.weights["middle"].values()) == pytest.approx(films / 8, rel=1e-5)


def test_boundaries_may_share_an_ambient():
    found = fh.conductance(PLATE, between={"in": ["left", "right"], "out": "top"})
    assert found["in", "out"] == pytest.approx(3 * 5 / 8, rel=1e-5)


def test_the_matrix_predicts_the_heat_rates_at_other_temperatures():
    boundaries = {"left": fh.Temperature(20), "right": fh.Convection(4, 15), "top": fh.Convection("5*x", -3)}
    model = replace(
        PLATE, materials={"*": fh.Material([1, 3])}, boundaries=boundaries, sources={}, temperature_unit="C"
    )
    result, ambients = fh.solve(model), np.array([20, 15, -3])
    rates = (fh.conductance(model).matrix * (ambients[:, None] - ambients)).sum(axis=1)
    assert rates == pytest.approx([result.heat_rate(name) for name in boundaries])


@pytest.mark.parametrize(
    ("change", "between", "words"),
    [
        ({}, ["left", "right"], "'top' 0 times"),
        ({}, ["left", "right", "top", "bottom"], "unknown boundary with a temperature"),
        ({}, ["left"], "two or more"),
        ({"materials": {"body": fh.Material("T")}}, None, "needs a linear model"),
        ({"boundaries": {"top": fh.Radiation(1, 300)}}, None, "radiates"),
        ({"boundaries": {"top": fh.Temperature(1), "left": fh.Temperature(1)}}, None, "infinite"),
    ],
)
def test_what_has_no_conductance_is_refused(change, between, words):
    with pytest.raises(fh.InputError, match=words):
        fh.conductance(replace(PLATE, **change), between=between)


def test_a_case_gives_the_conductance_of_a_pipe_on_two_ranks(tmp_path):
    case = """
        mesh = { shape = "pipe", r = [0.01, 0.02] }
        materials.body.k = 2
        boundaries = { inner.temperature = 100, outer.convection = { h = 10, ambient = 20 } }
        [conductance]
    """
    exact = 2 * np.pi / (np.log(2) / 2 + 1 / 0.2)
    assert summary_of(tmp_path, case, ranks=2)["conductance"]["matrix"]["inner"]["outer"] == pytest.approx(
        exact
    )
    assert (tmp_path / "out/conductance.csv").read_text().startswith("ambient,inner [W/K],outer [W/K]")
