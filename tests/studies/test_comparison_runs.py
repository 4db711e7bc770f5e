"""The section [fourier_1d] of a case, on several ranks."""

import json

import numpy as np
import pytest
from launch import run_case, summary_of
from pytest import approx

FIN = """
    mesh.file = "fin.geo"
    mesh.size = 0.5
    mesh.regions = { a = "x < 1", b = "x > 1" }
    mesh.boundaries = { left = "x == 0", right = "x == 2" }
    materials = { a.k = 4, b.k = 4 }
    contacts.joint = { between = ["a", "b"], resistance = 0.25 }
    boundaries = { left.temperature = 100, right.heat_flux = 0, "*".convection = { h = 1, ambient = 0 } }
    fourier_1d = { start = "left", end = "right" }
"""
WALL = """
    mesh = { shape = "wall", x = [0, 1], size = 1 }
    materials.body = { k = 2, density = 1, specific_heat = 1 }
    boundaries = { left.heat_flux = 10, right.temperature = 0 }
    fourier_1d = { start = "left", end = "right" }
"""


def test_ranks_agree_with_each_other_and_with_fin_theory(tmp_path):
    (tmp_path / "fin.geo").write_text(
        'SetFactory("OpenCASCADE"); Box(1) = {0,0,0, 1,1,1}; Box(2) = {1,0,0, 1,1,1}; Coherence;'
    )
    tip, tables = 1 / (1 + 1 / np.tanh(1)), []
    for ranks in (1, 2, 3):
        entry = summary_of(tmp_path, FIN, "--no-fields", ranks=ranks)["fourier_1d"]
        assert entry["start_heat_rate"] == approx(400 * (np.tanh(1) + tip) / (1 + tip * np.tanh(1)), rel=1e-8)
        tables.append(
            np.loadtxt(tmp_path / "out/fourier_1d.csv", delimiter=",", skiprows=1, encoding="utf-8")
        )
        assert tables[-1] == approx(tables[0], abs=1e-5)


def test_a_rank_without_cells(tmp_path):
    assert summary_of(tmp_path, WALL, ranks=3)["fourier_1d"]["start_temperature"] == approx(5)


@pytest.mark.parametrize(
    ("case", "words", "ranks"),
    [
        (WALL.replace('end = "right"', 'end = "rigth"'), "fourier_1d.end", 2),
        (WALL + "time = { initial = 0, end = 1 }", "the 1D model is steady", 1),
    ],
)
def test_a_case_is_refused_before_it_is_solved(tmp_path, case, words, ranks):
    done = run_case(tmp_path, case, ranks=ranks)
    assert done.returncode == 2 and done.stderr.count(words) == 1 and "Traceback" not in done.stderr
    assert not (tmp_path / "out").exists()


def test_the_comparison_follows_a_search(tmp_path):
    case = WALL.replace("k = 2", 'k = "k"')
    case += 'parameters.k = 2\nfind = { vary = "k", until = "temperature.max", equals = 4 }'
    done = run_case(tmp_path, case)
    assert "The 1D model is good enough" in done.stdout, done.stderr
    entry = json.loads((tmp_path / "out/summary.json").read_text())["fourier_1d"]
    assert entry["resistance"] == approx(0.4, rel=1e-4)
