"""Awkward files from case file to summary. Every expected value is a closed form."""

import json
import os
import signal
import subprocess
import time
from math import log, pi

import gmsh
import pytest
from gmsh_files import OCC, session, written
from launch import run_case
from pytest import approx

import feheat as fh
from feheat.app.cli import main

ENDS = 'mesh.boundaries = { hot = "x == 0", cold = "x > 1.99" }\n'
HELD = "boundaries = { hot.temperature = 1, cold.temperature = 0 }\n"
ANY = 'materials."*".k = 1\n'
BOXES = OCC + "Box(1) = {0, 0, 0, 1, 1, 1};\nBox(2) = {1, 0, 0, 1, 1, 1};\nMesh.MeshSizeMax = 0.6;\n"
SQUARES = """
Rectangle(1) = {0, 0, 0, 1, 1}; Rectangle(2) = {1, 0, 0, 1, 1}; Coherence; Mesh.MeshSizeMax = 0.4;
"""
JOINT = 'Physical Curve("joint") = Curve In BoundingBox{0.9, -1, -1, 1.1, 2, 1};\n'


@pytest.fixture
def run(tmp_path, capsys, monkeypatch):
    """`feheat run` in this process, on a file that Gmsh makes of a script. Gives the summary or the error."""
    monkeypatch.setattr("sys.argv", ["feheat"])

    def run(script, case, suffix=".msh", **options):
        path = written(tmp_path, script + "\n", f"body{suffix if script.startswith(('$', '*')) else '.geo'}")
        if path.suffix != suffix:
            with session(**options) as model:
                gmsh.merge(str(path))
                model.mesh.generate(3)
                gmsh.write(str(path := path.with_suffix(suffix)))
        file = written(tmp_path, f'mesh.file = "{path.name}"\n{case}', "case.toml")
        capsys.readouterr()
        try:
            main(["run", str(file), "--json", "--no-fields", "--out", str(tmp_path / "out")])
        except SystemExit as end:
            assert end.code == 2
            return capsys.readouterr().err
        return json.loads(capsys.readouterr().out)

    return run


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize(("dim", "recombine"), [(2, 0), (2, 1), (3, 0), (3, 1)])
def test_a_slab_has_one_heat_rate_on_every_kind_of_cell(run, dim, recombine, degree):
    body = "Rectangle(1) = {0, 0, 0, 2, 1};" if dim == 2 else "Box(1) = {0, 0, 0, 2, 1, 1};"
    grid = "\nTransfinite Curve{:} = 3;\nTransfinite Surface{:};\nTransfinite Volume{:};\n"
    material = f"materials.body.k = {[3, 7, 11][:dim]}\nsolver.degree = {degree}\n"
    summary = run(OCC + body + grid, ENDS + HELD + material, RecombineAll=recombine)
    assert summary["heat_rates"] == approx({"hot": 1.5, "cold": -1.5})


def test_prisms_beside_hexahedra_of_twenty_nodes_keep_their_groups(run):
    layers = """Transfinite Curve{:} = 3; Transfinite Surface{1}; Recombine Surface{1};
        Extrude {0, 0, 1} { Surface{:}; Layers{2}; Recombine; }
        Physical Volume("a") = 1; Physical Volume("b") = 2;"""
    case = ENDS + HELD + "materials = { a.k = 1, b.k = 3 }"
    summary = run(OCC + SQUARES + layers, case, ElementOrder=2, SecondOrderIncomplete=1)
    assert summary["heat_rates"]["hot"] == approx(0.75)


RING = (
    OCC
    + """Disk(1) = {0, 0, 0, 2 * s}; Disk(2) = {0, 0, 0, s};
BooleanDifference(3) = { Surface{1}; Delete; }{ Surface{2}; Delete; };
Physical Surface("ring") = 3; Mesh.MeshSizeMax = s / 2;
Physical Curve("bore") = Curve In BoundingBox{-1.1 * s, -1.1 * s, -1, 1.1 * s, 1.1 * s, 1};
"""
)
HEATED_BORE = ANY + 'boundaries = { bore.heat_rate = 5, "*".temperature = 0 }\n'


def test_what_enters_a_coarse_ring_leaves_it(run):
    rates = run("s = 1;\n" + RING, HEATED_BORE + "solver.degree = 1")["heat_rates"]
    assert [rates["bore"], rates["*"]] == approx([5, -5], rel=1e-9)


@pytest.mark.parametrize(("unit", "metres"), [("m", 1), ("um", 1e-6)])
def test_a_probe_on_the_bore_is_read_and_one_in_it_is_refused(run, unit, metres):
    case = HEATED_BORE + f'mesh.unit = "{unit}"\nprobes.p = '
    summary = run("s = 1;\n" + RING, case + f"[{metres}, 0]", ElementOrder=2)
    assert summary["probes"]["p"] == approx(5 * log(2) / (2 * pi), rel=2e-3)
    assert "outside" in run("s = 1;\n" + RING, case + f"[{0.65 * metres}, {0.65 * metres}]", ElementOrder=2)


def test_a_cube_in_millimetres_echoes_its_volume_and_power_or_is_flagged(run):
    cube = OCC + "Box(1) = {0, 0, 0, 20, 20, 20};\nMesh.MeshSizeMin = 15;"
    case = ANY + "sources.body.power = 400\nboundaries.exterior.temperature = 0\n"
    summary = run(cube, case + 'mesh.unit = "mm"')
    assert [summary["mesh"]["volume"], summary["balance"]["generated"]] == approx([8e-6, 400])
    assert any("20 m across" in note for note in run(cube, case)["warnings"])


def test_a_heater_may_overlap_two_materials(run):
    groups = 'Physical Surface("a") = 1; Physical Surface("b") = 2; Physical Surface("heater") = {1, 2};'
    case = (
        ENDS + "materials = { a.k = 1, b.k = 2 }\nsources.heater.power = 2\nboundaries.cold.temperature = 0\n"
    )
    assert run(OCC + SQUARES + groups, case + "probes.p = [0, 0.5]")["probes"]["p"] == approx(0.5 + 1.5 / 2)


def test_a_script_that_names_only_its_edges_keeps_its_body(run):
    edges = """Physical Curve("hot") = Curve In BoundingBox{-1, -1, -1, 0.1, 2, 1};
        Physical Curve("cold") = Curve In BoundingBox{1.9, -1, -1, 3, 2, 1};"""
    assert run(OCC + SQUARES + edges, ANY + HELD, ".geo")["heat_rates"]["hot"] == approx(0.5)


def test_a_curve_off_the_body_draws_one_warning_and_takes_no_condition(run):
    wire = """Point(20) = {0, 2, 0}; Point(21) = {1, 2, 0}; Line(20) = {20, 21};
        Physical Curve("wire") = 20; Physical Surface("body") = {1, 2};"""
    (warning,) = run(OCC + SQUARES + wire, ENDS + ANY + HELD)["warnings"]
    assert "'wire'" in warning
    assert "boundaries.wire" in run(OCC + SQUARES + wire, ANY + "boundaries.wire.temperature = 1")


def test_nodes_numbered_from_1000_with_gaps_and_spares(run):
    nodes = "1000 0 0 0\n1007 2 0 0\n5000 9 9 9\n1020 2 1 0\n1021 0 1 0"
    cells = "70 2 0 1000 1007 1020\n90 2 0 1000 1020 1021"
    file = f"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n5\n{nodes}\n$EndNodes\n"
    file += f"$Elements\n2\n{cells}\n$EndElements"
    assert run(file, ENDS + ANY + HELD)["heat_rates"]["hot"] == approx(0.5)


@pytest.mark.parametrize(("suffix", "metres"), [(".geo", 1), (".step", 1e-3)])
def test_heat_crosses_solids_that_touch(run, suffix, metres):
    ends = f'mesh.size = {0.6 * metres}\nmesh.boundaries = {{ hot = "x == 0", cold = "x == {2 * metres}" }}\n'
    assert run(BOXES, ends + ANY + HELD, suffix)["heat_rates"]["hot"] == approx(0.5 * metres)


def test_a_ready_or_live_mesh_of_solids_that_only_touch_is_refused(run, tmp_path):
    assert "without sharing" in run(BOXES, ENDS + ANY + HELD)
    with session() as model:
        gmsh.merge(str(tmp_path / "body.geo"))
        bar = fh.Geometry(model, boundaries={"hot": "x == 0", "cold": "x == 2"})
        held = {"hot": fh.Temperature(1), "cold": fh.Temperature(0)}
        problem = fh.Model(bar, materials={"*": fh.Material(k=1)}, boundaries=held)
        with pytest.raises(fh.InputError, match="without sharing"):
            fh.solve(problem)
        model.occ.fragment([(3, 1)], [(3, 2)])
        model.occ.synchronize()
        assert fh.solve(problem).heat_rate("hot") == approx(0.5)


@pytest.mark.parametrize(
    "condition", ["temperature = 1", "heat_flux = 2", "convection = { h = 2, ambient = 2 }"]
)
def test_a_condition_on_an_interior_surface_acts_once(run, condition):
    held = f"boundaries = {{ hot.temperature = 0, cold.temperature = 0, joint.{condition} }}\n"
    summary = run(OCC + SQUARES + JOINT, ENDS + ANY + held + "probes.p = [1, 0.5]", SaveAll=1)
    assert [summary["probes"]["p"], summary["heat_rates"]["joint"]] == approx([1, 2])


@pytest.mark.parametrize(("coordinates", "volume"), [("cartesian", 2), ("axisymmetric", 4 * pi)])
def test_a_section_in_the_xz_plane(run, coordinates, volume):
    turned = OCC + SQUARES + "Rotate {{1, 0, 0}, {0, 0, 0}, Pi / 2} { Surface{:}; }"
    field = "x^2 - z^2" if coordinates == "cartesian" else "r^2 - 2*z^2"
    case = f'mesh.coordinates = "{coordinates}"\nboundaries.exterior.temperature = "{field}"\n'
    summary = run(turned, ANY + case + "probes = { flat = [1.5, 0.5], spatial = [1.5, 0, 0.5] }")
    assert list(summary["probes"].values()) == approx([2 if coordinates == "cartesian" else 1.75] * 2)
    assert summary["mesh"]["volume"] == approx(volume)


def test_axisymmetric_elements_need_axisymmetric_coordinates(run):
    deck = "*NODE\n1, 0, 0\n2, 2, 0\n3, 2, 1\n4, 0, 1\n*ELEMENT, TYPE=DCAX4\n1, 1, 2, 3, 4"
    case = ANY + "boundaries.exterior.temperature = 1\n"
    assert 'coordinates = "axisymmetric"' in run(deck, case, ".inp")
    summary = run(deck, case + 'mesh.coordinates = "axisymmetric"', ".inp")
    assert (summary["mesh"]["volume"], summary["warnings"]) == (approx(4 * pi), [])


def test_a_boundary_away_from_a_plane_keeps_the_facets_that_touch_it(run):
    case = 'mesh.boundaries = { hot = "x == 0", rest = "x != 0" }\n'
    summary = run(OCC + SQUARES, case + ANY + "boundaries = { hot.temperature = 0, rest.heat_flux = 1 }")
    assert summary["heat_rates"]["rest"] == approx(5)


def test_an_invisible_character_in_a_case_is_named(run):
    assert "no-break space" in run(OCC + SQUARES, "materials.body.k =\u00a01")


def test_a_stray_byte_does_not_garble_the_rest_of_a_case(tmp_path):
    from feheat.app.case import read_case

    case = (
        'mesh = { shape = "wall", x = [0, 1] }\nboundaries.left.temperature = "5 °C"\nprobes."Außen" = [1]\n'
    )
    (tmp_path / "case.toml").write_bytes((case + ANY).encode() + b"# \xff\n")
    assert list(read_case(tmp_path / "case.toml").model.probes) == ["Außen"]


def test_a_truncated_mesh_is_one_clean_error_on_two_ranks(tmp_path):
    written(tmp_path, "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n5\n1 0 0", "cut.msh")
    done = run_case(tmp_path, 'mesh.file = "cut.msh"\n' + ANY + HELD, ranks=2)
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1), done.stderr
    assert "cut.msh" in done.stderr


def test_a_script_that_never_ends_can_be_interrupted(tmp_path):
    mark = tmp_path / "started"
    written(tmp_path, f'Printf("on") > "{mark}";\nFor i In {{1:1e15}}\nEndFor\n')
    pipes = {"stderr": subprocess.PIPE, "text": True, "start_new_session": True}
    with subprocess.Popen(["feheat", "inspect", "body.geo"], cwd=tmp_path, **pipes) as process:
        try:
            deadline = time.monotonic() + 60
            while not mark.exists() and time.monotonic() < deadline:
                time.sleep(0.05)
            process.send_signal(signal.SIGINT)
            assert process.wait(30) == 130
            with pytest.raises(ProcessLookupError):  # Gmsh has ended too.
                os.killpg(process.pid, 0)
        except BaseException:
            os.killpg(process.pid, signal.SIGKILL)
            raise
