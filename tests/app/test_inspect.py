import json
import os
from math import pi

import gmsh
import matplotlib.image
import numpy as np
import pytest
from launch import launch
from listings import name, session, slab
from pytest import approx

from feheat.app.cli import main
from feheat.results.drawing import views


@pytest.fixture
def bricks(tmp_path, monkeypatch):
    """Two cubes of 1 mm, with a named face at one end and one between them."""
    monkeypatch.chdir(tmp_path)
    with session() as occ:
        slab(occ, "hex", "prism")
        name(2, [tag for _, tag in gmsh.model.getEntitiesInBoundingBox(0.9, -1, -1, 1.1, 2, 2, 2)], "$joint")
        gmsh.write("bricks.msh")
    return ["inspect", "bricks.msh", "--unit", "mm"]


def test_two_ranks_report_the_measures_and_draw_the_names(bricks):
    done = launch(["feheat", *bricks, "--json"], ranks=2, env=os.environ | {"DISPLAY": ""})
    assert (done.returncode, done.stderr) == (0, "")
    found = json.loads(done.stdout)
    assert (found["max"], found["parts"]) == (approx([2e-3, 1e-3, 1e-3]), 1)
    assert {key: one["volume"] * 1e9 for key, one in found["regions"].items()} == approx(
        {"hex": 1, "prism": 1}
    )
    areas = {key: one["area"] * 1e6 for key, one in found["boundaries"].items()}
    assert (areas, found["unnamed_area"]) == (approx({"hot": 1, "$joint": 1, "exterior": 10}), approx(9e-6))
    assert found["boundaries"]["$joint"]["centre"] == approx([1e-3, 5e-4, 5e-4])
    assert found["boundaries"]["$joint"]["interior"]
    image = matplotlib.image.imread("out/bricks/names.png")[..., :3]
    assert (np.ptp(image, axis=2) > 0.2).mean() > 0.1


def test_the_text_survives_a_renderer_that_crashes(bricks, monkeypatch, capsys, caplog):
    monkeypatch.setattr(views, "_RENDER", "import os; os._exit(134)")
    assert main(bricks) == 0
    assert "$joint (interior)" in capsys.readouterr().out
    assert "No picture was drawn" in caplog.text


@pytest.mark.parametrize(
    ("mesh", "volume", "outer"),
    [
        ('shape = "cylinder"\nradius = "R"\nlength = 3\nsize = 1', 12 * pi, 12 * pi),
        ('shape = "sphere"\nr = [1, "R"]', 28 / 3 * pi, 16 * pi),
    ],
)
def test_a_case_is_measured_as_the_real_body(tmp_path, capsys, mesh, volume, outer):
    (tmp_path / "case.toml").write_text(f"parameters.R = 2\nmaterials.body.k = 1\n[mesh]\n{mesh}")
    assert main(["inspect", str(tmp_path / "case.toml"), "--json", "--picture", str(tmp_path / "a.svg")]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["volume"], found["boundaries"]["outer"]["area"]) == approx((volume, outer))
    assert "outer" in (tmp_path / "a.svg").read_text()


@pytest.mark.parametrize(
    ("flags", "message"), [(["--size", "1"], "ready mesh"), (["--picture", "a.doc"], ".png")]
)
def test_an_option_that_cannot_be_honoured_is_refused(bricks, capsys, flags, message):
    with pytest.raises(SystemExit, match="2"):
        main([*bricks, *flags])
    assert message in capsys.readouterr().err
