"""The files for ParaView, read back with VTK."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import pyvista
from bodies import CELLS, block
from launch import run_script

import feheat as fh
from feheat.results import vtk

HIGH = (1.0, 0.8, 0.5)
ODD = 'Ziegel <&> "süß" $1$'
# Each is harmonic, lies in the space of its degree, and tells the axes apart.
FIELDS = {
    1: "20 + 3*x + 5*y + 7*z",
    2: "20 + 3*x + 4*x*y + 6*y*z - 9*x*z + 2*x^2 - 2*y^2",
    3: "20 + 3*x + x^3 - 3*x*y^2 + 5*x*y*z + 4*y*z",
}


def read(path, frame=-1):
    reader = pyvista.PVDReader(path)
    reader.set_active_time_value(reader.time_values[frame])
    return reader.read()[0]


def probed(grid, points):
    sample = pyvista.PolyData(np.pad(points, ((0, 0), (0, 3 - points.shape[1])))).sample(grid)
    assert sample["vtkValidPointMask"].all()
    return sample


def evaluate(expression, points):
    x, y, z = np.pad(points, ((0, 0), (0, 3 - points.shape[1]))).T
    return eval(expression.replace("^", "**"), {"x": x, "y": y, "z": z})


def polynomial(cell, degree):
    """A result that is exactly a polynomial of the elements' degree, and that polynomial."""
    dim = CELLS[cell]
    field = FIELDS[degree].replace("z", "z" if dim == 3 else "0").replace("y", "y" if dim > 1 else "0")
    source = {2: "-8", 3: "-12*x"}.get(degree, 0) if dim == 1 else 0
    model = fh.Model(
        block(cell, [3, 2, 2][:dim], HIGH[:dim]),
        materials={"*": fh.Material(k=2)},
        sources={"*": fh.Source(power_density=source)},
        boundaries={"exterior": fh.Temperature(field)},
        solver=fh.Solver(degree=degree),
    )
    return fh.solve(model), field


def check_polynomial(grid, field, dim):
    size = grid.compute_cell_sizes()[("Length", "Area", "Volume")[dim - 1]]
    assert size.sum() == pytest.approx(math.prod(HIGH[:dim]))
    np.testing.assert_allclose(grid["temperature"], evaluate(field, grid.points), atol=1e-8)
    inside = np.random.default_rng(1).uniform(0.02, 0.98, (40, dim)) * HIGH[:dim]
    # VTK finds a point in a cell only roughly, so the field is compared where it really looked.
    grid["where"] = grid.points[:, :dim]
    sample = probed(grid, inside)
    where = sample["where"].reshape(-1, dim)
    np.testing.assert_allclose(where, inside, atol=1e-4)
    np.testing.assert_allclose(sample["temperature"], evaluate(field, where), atol=1e-8)
    slopes = [evaluate(field, where + 1e-20j * step).imag / 1e-20 for step in np.eye(dim)]
    np.testing.assert_allclose(sample["heat_flux"][:, :dim], -2 * np.transpose(slopes), atol=1e-7)


@pytest.mark.parametrize("degree", [1, 2, 3])
@pytest.mark.parametrize("cell", CELLS)
def test_vtk_interpolates_the_field_exactly(cell, degree, tmp_path):
    result, field = polynomial(cell, degree)
    result.write(tmp_path / "a.pvd")
    check_polynomial(read(tmp_path / "a.pvd"), field, CELLS[cell])
    check_polynomial(result.to_pyvista(), field, CELLS[cell])


@pytest.mark.parametrize("cell", ["tetrahedron", "hexahedron"])
def test_cells_are_not_inside_out(cell):
    """ParaView sums signed volumes when it integrates."""
    grid = polynomial(cell, 2)[0].to_pyvista()
    assert grid.integrate_data()["Volume"][0] == pytest.approx(math.prod(HIGH))


def test_pieces_from_two_ranks_make_one_body(tmp_path):
    script = f"""
        import sys
        sys.path.insert(0, {str(Path(__file__).parents[1])!r})
        import feheat as fh
        from bodies import block

        for cell in ("tetrahedron", "hexahedron"):
            body = block(cell, [4, 2, 2], {HIGH}, regions={{{ODD!r}: "x < 0.26"}})
            held = {{"exterior": fh.Temperature({FIELDS[2]!r})}}
            model = fh.Model(body, materials={{"*": fh.Material(k=2)}}, boundaries=held)
            fh.solve(model, fields=f"{{cell}}.pvd")
        ends = {{"x0": fh.Temperature(0), "x1": fh.Temperature(1)}}
        lone = fh.Model(block("interval", [1]), materials={{"*": fh.Material(k=2)}}, boundaries=ends)
        fh.solve(lone).write("lone.pvd")
    """
    done = run_script(tmp_path, script, ranks=2)
    assert done.returncode == 0, done.stderr
    for cell in ("tetrahedron", "hexahedron"):
        assert len(list(tmp_path.glob(f"{cell}_data/*/*.vtu"))) == 2
        grid = read(tmp_path / f"{cell}.pvd")
        check_polynomial(grid, FIELDS[2], 3)
        named = np.array(grid.field_data["region_names"])[grid["region"]] == ODD
        np.testing.assert_array_equal(named, grid.cell_centers().points[:, 0] < 0.25)
    assert read(tmp_path / "lone.pvd").n_cells == 1


@pytest.mark.parametrize("degree", [1, 2, 3])
def test_curved_cells_stay_curved(degree, tmp_path):
    (tmp_path / "disc.geo").write_text('SetFactory("OpenCASCADE"); Disk(1) = {0, 0, 0, 1};\n')
    model = fh.Model(
        fh.Geometry(tmp_path / "disc.geo", size=0.5),
        materials={"*": fh.Material(k=1)},
        boundaries={"exterior": fh.Temperature("20 + 3*x")},
        solver=fh.Solver(degree=degree),
    )
    result = fh.solve(model, fields=tmp_path / "a.pvd")
    grid = read(tmp_path / "a.pvd")
    area = grid.extract_surface(nonlinear_subdivision=5, algorithm="dataset_surface").area
    assert area == pytest.approx(result.summary()["mesh"]["volume"], rel=1e-4)
    if degree > 1:
        assert area == pytest.approx(math.pi, rel=2e-4)
        np.testing.assert_allclose(grid["temperature"], 20 + 3 * grid.points[:, 0], atol=1e-8)


def test_a_contact_shows_its_jump_and_each_material_its_flux(tmp_path):
    # Resistances 0.5, 0.25 and 0.25 in series across 100 K.
    model = fh.Model(
        block("triangle", [4, 2], regions={"a": "x <= 0.5", "b": "x >= 0.5"}),
        materials={"a": fh.Material(k=1), "b": fh.Material(k=2)},
        boundaries={"x0": fh.Temperature(100), "x1": fh.Temperature(0)},
        contacts={"joint": fh.Contact(("a", "b"), 0.25)},
    )
    fh.solve(model, fields=tmp_path / "a.pvd")
    grid = read(tmp_path / "a.pvd")
    on = np.isclose(grid.points[:, 0], 0.5)
    np.testing.assert_allclose(np.sort(grid["temperature"][on]), [25] * 5 + [50] * 5)
    np.testing.assert_allclose(grid["contact_jump"], 25 * on, atol=1e-9)
    np.testing.assert_allclose(grid["contact_heat_flux"], 100 * on, atol=1e-9)
    np.testing.assert_allclose(grid["heat_flux"] - [100, 0, 0], 0, atol=1e-8)


def warming(power=1):
    """An insulated bar with rho c = 1 that takes up a latent heat of 2 between 1 and 3 degrees."""
    return fh.Model(
        block("interval", [2]),
        materials={"*": fh.Material(k=1, density=1, specific_heat=1, melting=fh.Melting(1, 3, 2))},
        sources={"*": fh.Source(power_density=power)},
        time=fh.Time(initial=0, end=6, outputs=[0.5, 3], step=0.5),
    )


def test_a_series_holds_each_output_time(tmp_path):
    fh.solve(warming(), fields=tmp_path / "a&b.pvd")
    assert pyvista.PVDReader(tmp_path / "a&b.pvd").time_values == [0, 0.5, 3, 6]
    for frame, (temperature, liquid) in enumerate([(0, 0), (0.5, 0), (2, 0.5), (4, 1)]):
        grid = read(tmp_path / "a&b.pvd", frame)
        np.testing.assert_allclose(grid["temperature"], temperature, atol=1e-5)
        np.testing.assert_allclose(grid["liquid_fraction"], liquid, atol=1e-5)


def test_times_that_the_solver_chose_are_plain_numbers(tmp_path):
    time = fh.Time(initial=0, end=3, until="temperature.max", equals=0.9)
    fh.solve(replace(warming("t"), time=time), fields=tmp_path / "a.pvd")
    times = pyvista.PVDReader(tmp_path / "a.pvd").time_values
    assert len(times) > 2 and times[-1] == pytest.approx(math.sqrt(1.8), rel=1e-4)


@pytest.mark.parametrize("stop", [KeyboardInterrupt, fh.SolveError])
def test_a_stopped_run_opens_and_spares_the_earlier_one(stop, tmp_path, monkeypatch):
    path = tmp_path / "a.pvd"
    fh.solve(warming(), fields=path)
    write_piece = vtk.write_piece

    def failing(piece, grid):
        if piece.name.startswith("step00002"):
            raise stop("stopped")
        write_piece(piece, grid)

    with monkeypatch.context() as patch, pytest.raises(stop):
        patch.setattr(vtk, "write_piece", failing)
        fh.solve(warming(power=2), fields=path)
    np.testing.assert_allclose(read(path)["temperature"], 4, atol=1e-5)
    np.testing.assert_allclose(read(tmp_path / "a.partial.pvd")["temperature"], 1, atol=1e-5)

    fh.solve(warming(power=2), fields=path)
    np.testing.assert_allclose(read(path)["temperature"], 10, atol=1e-5)
    assert sorted(one.name for one in tmp_path.iterdir()) == ["a.pvd", "a_data"]
    assert len(list((tmp_path / "a_data").iterdir())) == 1


def test_another_suffix_is_refused(tmp_path):
    with pytest.raises(fh.InputError, match=r"a\.pvd"):
        fh.solve(warming(), fields=tmp_path / "a.vtu")
