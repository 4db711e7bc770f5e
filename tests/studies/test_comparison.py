"""The 1D model against closed forms."""

import csv

import numpy as np
import pytest
from bodies import CELLS, block
from pytest import approx
from scipy.integrate import quad, solve_bvp
from scipy.optimize import brentq

import feheat as fh

SIGMA = 5.670374419e-8
HOT_AND_COLD = {"a": fh.Temperature(100), "b": fh.Temperature(0)}
FRUSTUM = {"bottom": fh.HeatFlux(15e3), "top": fh.Temperature(100)}


def compared(geometry, k, boundaries, start=None, end=None, **options):
    """From the first of the boundaries to the second, unless others are named."""
    materials = {name: fh.Material(k=one) for name, one in (k if isinstance(k, dict) else {"*": k}).items()}
    result = fh.solve(fh.Model(geometry, materials=materials, boundaries=boundaries, **options))
    names = list(boundaries)
    return fh.compare_1d(result, start=start or names[0], end=end or names[1])


def script(folder, text, size, **options):
    path = folder / "body.geo"
    path.write_text(f'SetFactory("OpenCASCADE");\n{text}\n')
    return fh.Geometry(path, size=size, **options)


def held(start, end):
    return {start: fh.Temperature(100), end: fh.Temperature(0)}


@pytest.mark.parametrize("r1", [0.175, 0.4, 0.01])
def test_a_frustum_follows_the_integral_fourier_law(r1):
    found = compared(fh.shapes.frustum(0.1, r1, 0.6, size=0.03), 30, FRUSTUM)
    radius = 0.1 + (r1 - 0.1) * found.position / 0.6
    assert found.start_temperature == approx(100 + 30 / r1, rel=1e-9)
    assert found.temperature == approx(100 + 5 * (0.6 - found.position) / (r1 * radius), abs=1e-4 / r1)
    assert found.area == approx(np.pi * radius**2, rel=1e-8)
    assert found.perimeters["side"] == approx(2 * np.pi * radius, rel=1e-8)
    assert found.summary()["shape_factor"] == approx(np.pi * 0.1 * r1 / 0.6, rel=1e-9)
    assert found.summary()["field"]["resistance"] > found.summary()["resistance"]


def test_the_field_is_read_on_the_centre_line_and_over_sections():
    """T = x + y² - z², with its own fluxes on the faces."""
    fluxes = {"x0": fh.HeatFlux(-1), "x1": fh.Temperature("1 + y^2 - z^2")}
    fluxes |= {"y1": fh.HeatFlux(4), "z1": fh.HeatFlux(-2)}
    found = compared(block("tetrahedron", (2, 3, 2), (1, 2, 1)), 1, fluxes)
    x = found.position
    assert found.centre == approx(x + 0.75, abs=1e-8)
    assert found.mean == approx(x + 1, abs=1e-8)
    assert found.min == approx(x - 1, abs=1e-8) and found.max == approx(x + 4, abs=1e-8)
    assert found.difference == approx(0, abs=1e-8)
    assert found.summary()["largest_spread"] == approx(5) and "not good enough" in found.verdict


@pytest.mark.parametrize("cell", CELLS)
def test_layers_in_series_with_a_contact_and_a_film(cell):
    regions = {"brick": "x < 0.25", "foam": "x > 0.25"}
    found = compared(
        block(cell, (4, 2, 2)[: CELLS[cell]], regions=regions),
        {"brick": 2, "foam": 0.5},
        {"x1": fh.Convection(h=4, ambient=100), "x0": fh.Temperature(0)},
        contacts={"glue": fh.Contact(between=("brick", "foam"), resistance=0.125)},
    )
    summary = found.summary()
    assert summary["start_heat_rate"] == approx(50) and summary["end_heat_rate"] == approx(-50)
    assert summary["resistance"] == approx(1.75) and summary["biot"] == {"start": approx(7)}
    step = np.isclose(found.position, 0.75)
    assert found.temperature[step] == approx([12.5, 6.25]) and found.areas["foam"][step] == approx([1, 0])
    assert found.centre == approx(found.temperature, abs=1e-4)
    assert "is good enough" in found.verdict and not summary["notes"] and "shape_factor" not in summary


def test_layers_side_by_side_and_a_contact_that_parts_no_section():
    regions = {"lid": "x < 0.5", "stud": "x > 0.5 and y < 0.25", "wool": "x > 0.5 and y > 0.25"}
    geometry = block("triangle", (4, 4), regions=regions, thickness=2)
    contacts = {
        "along": fh.Contact(between=("stud", "wool"), resistance=1),
        "partial": fh.Contact(between=("lid", "stud"), resistance=1),
    }
    summary = compared(
        geometry, {"lid": 1, "stud": 13, "wool": 1}, held("x0", "x1"), contacts=contacts
    ).summary()
    assert summary["resistance"] == approx(0.5 / 2 + 0.5 / 8)
    assert len(summary["notes"]) == 1 and "contacts.partial" in summary["notes"][0]


def test_a_contact_resistance_that_depends_on_temperature():
    contact = fh.Contact(between=("a", "b"), resistance="0.01*T")
    wall = fh.shapes.wall([0, 1, 2], regions=["a", "b"])
    found = compared(wall, 1, held("left", "right"), contacts={"joint": contact})
    assert found.summary()["start_heat_rate"] == approx(100 / 2.5)


def test_a_film_a_billionth_of_the_wall_keeps_its_resistance():
    wall = fh.shapes.wall([0, 1e-9, 1], regions=["film", "rest"])
    found = compared(wall, {"film": 1e-9, "rest": 1}, held("left", "right"))
    assert found.summary()["resistance"] == approx(2, rel=1e-6)


def test_conductivity_that_varies_with_temperature_or_position():
    frustum = fh.shapes.frustum(0.1, 0.4, 0.6, size=0.05)
    found = compared(frustum, "30*(1 + 0.01*T)", held("bottom", "top"))
    assert found.summary()["start_heat_rate"] == approx(30 * 150 * np.pi * 0.04 / 0.6, rel=1e-8)
    found = compared(block("triangle", (3, 3)), "(1 + x)*(1 + 3*y^2)", held("x0", "x1"))
    assert found.summary()["resistance"] == approx(np.log(2) / 2, rel=1e-8)


def test_a_tensor_counts_along_the_course():
    geometry = block("triangle", (3, 3))
    assert compared(geometry, [[5, 1], [1, 2]], held("y0", "y1")).summary()["resistance"] == approx(1 / 2)
    sides = held("x0", "x1") | {"y0": fh.Convection(h=0.5, ambient=0)}
    assert compared(geometry, [5, 2], sides).summary()["biot"] == {"sides": approx(0.25)}


def test_sources_by_density_and_by_power():
    tube = {"inner": fh.Temperature(0), "outer": fh.HeatFlux(0)}
    for source in (fh.Source(power_density=2e4), fh.Source(power=150 * np.pi)):
        summary = compared(fh.shapes.pipe([0.05, 0.1]), 4, tube, sources={"body": source}).summary()
        assert summary["end_temperature"] == approx(25 * np.log(2) - 9.375, rel=1e-8)
        assert summary["start_heat_rate"] == approx(-150 * np.pi) and "resistance" not in summary
    laser = {"body": fh.Source(power_density="4e4*exp(-200*x)")}
    found = compared(
        fh.shapes.wall([0, 1]), 1, {"left": fh.Temperature(0), "right": fh.HeatFlux(0)}, sources=laser
    )
    assert found.temperature == approx(1 - np.exp(-200 * found.position), abs=1e-5)


def test_a_radiating_shell():
    sky = [fh.Radiation(emissivity=0.8, surroundings=250), fh.Convection(h=5, ambient=300)]
    ends = {"inner": fh.Temperature(900), "outer": sky}
    summary = compared(fh.shapes.sphere([0.1, 0.2]), 2, ends, temperature_unit="K").summary()
    surface = brentq(lambda t: 10 * (900 - t) - 5 * (t - 300) - 0.8 * SIGMA * (t**4 - 250**4), 250, 900)
    assert summary["end_temperature"] == approx(surface, rel=1e-8) and summary["direction"] == "spherical"


@pytest.mark.parametrize(
    ("shape", "sizes", "names", "depth"),
    [
        ("straight_fin", (0.05, 0.002), ("length", "thickness"), 0.001),
        ("pin_fin", (0.002, 0.5), ("radius", "length"), 0.001),
        ("annular_fin", (0.01, 0.04, 0.002), ("inner_radius", "outer_radius", "thickness"), 0.001),
    ],
)
def test_fins(shape, sizes, names, depth):
    air = fh.Convection(h=25, ambient=20)
    geometry = getattr(fh.shapes, shape)(*sizes, size=0.002)
    found = compared(geometry, 200, {"base": fh.Temperature(100), "*": air}, end="tip")
    exact = getattr(fh.analytic, shape)(
        **dict(zip(names, sizes, strict=True)), k=200, h=25, base=100, ambient=20
    )
    summary, base = found.summary(), sizes[0] * (shape == "annular_fin")
    assert summary["start_heat_rate"] == approx(exact.heat_rate, rel=1e-7)
    assert found.temperature == approx(exact.temperature(base + found.position), abs=1e-4)
    assert summary["resistance_to_ambient"] == approx(80 / exact.heat_rate, rel=1e-7)
    assert summary["biot"]["sides"] == approx(25 * depth / 200) and "is good enough" in found.verdict


@pytest.mark.parametrize("cell", ["tetrahedron", "hexahedron"])
def test_a_square_fin_on_few_cells(cell):
    ends = {"z0": fh.Temperature(100), "z1": fh.HeatFlux(0), "*": fh.Convection(h=1, ambient=0)}
    found = compared(block(cell, (1, 2, 3), (1, 1, 3)), 4, ends)
    assert found.temperature == approx(100 * np.cosh(3 - found.position) / np.cosh(3), abs=1e-3)
    assert found.summary()["start_heat_rate"] == approx(400 * np.tanh(3), rel=1e-8)
    assert found.perimeters["*"] == approx(4) and found.perimeters["x0"] == approx(1)


def test_a_plate_cooled_on_one_side_is_a_fin():
    ends = {
        "left": fh.HeatFlux(2000),
        "right": fh.Temperature(100),
        "bottom": fh.Convection(h=100, ambient=20),
    }
    found, m = compared(fh.shapes.plate(0.2, 0.2, size=0.02), 30, ends), np.sqrt(100 / 6)
    assert found.start_temperature == approx(20 + 80 / np.cosh(0.2 * m) + 2000 / (30 * m) * np.tanh(0.2 * m))
    assert found.summary()["biot"] == {"sides": approx(2 / 3)} and "not good enough" in found.verdict


def test_a_tapered_fin_radiates_from_its_slanted_side():
    ends = {"bottom": fh.Temperature(800), "top": fh.HeatFlux(0)}
    ends["side"] = [fh.Radiation(emissivity=0.9, surroundings=0), fh.HeatFlux(500)]
    found = compared(fh.shapes.frustum(0.04, 0.01, 0.1, size=0.01), 20, ends, temperature_unit="K")

    def slopes(x, y):
        radius, gain = 0.04 - 0.3 * x, 500 - 0.9 * SIGMA * y[0] ** 4
        return [-y[1] / (20 * np.pi * radius**2), 2 * np.pi * radius * np.hypot(1, 0.3) * gain]

    x = np.linspace(0, 0.1, 50)
    exact = solve_bvp(slopes, lambda a, b: [a[0] - 800, b[1]], x, [800 + 0 * x, 0 * x], tol=1e-7)
    assert found.temperature == approx(exact.sol(found.position)[0], abs=1e-3)
    assert found.summary()["start_heat_rate"] == approx(exact.y[1, 0], rel=1e-6)


def test_a_step_stands_at_its_true_position_and_its_face_exchanges_heat(tmp_path):
    text = "Box(1) = {0,0,0, .37,1,1}; Box(2) = {.37,0,0, .63,.5,.5};"
    text += "BooleanUnion{Volume{1};Delete;}{Volume{2};Delete;}"
    faces = {"a": "x == 0", "b": "x == 1", "step": "x == 0.37"}
    found = compared(
        script(tmp_path, text, 0.4, boundaries=faces),
        1,
        HOT_AND_COLD | {"step": fh.Convection(h=4, ambient=0)},
    )
    assert found.area[np.isclose(found.position, 0.37)] == approx([1, 0.25])
    assert found.summary()["start_heat_rate"] == approx(100 / (0.37 + 1 / (3 + 0.25 / 0.63)), rel=1e-8)


def test_a_plate_with_a_round_hole(tmp_path):
    text = "Rectangle(1) = {0,0,0, 2,1}; Disk(2) = {.9,.5,0, .3};"
    text += "BooleanDifference{Surface{1};Delete;}{Surface{2};Delete;}"
    found = compared(script(tmp_path, text, 0.08, boundaries={"a": "x == 0", "b": "x == 2"}), 1, HOT_AND_COLD)
    exact = 1.4 + quad(lambda x: 1 / (1 - 2 * np.sqrt(0.09 - x * x)), -0.3, 0.3)[0]
    assert found.summary()["resistance"] == approx(exact, rel=1e-4)
    assert np.isnan(found.centre[np.abs(found.position - 0.9) < 0.29]).all()


def test_a_tilted_frustum_in_3d(tmp_path):
    text = """Cone(1) = {1,2,3, .2,.4,.4, .1,.4};
    Physical Volume("body") = {1}; Physical Surface("side") = {1};
    Physical Surface("top") = {2}; Physical Surface("bottom") = {3};"""
    found = compared(script(tmp_path, text, 0.06), 30, FRUSTUM)
    # The heated face of this mesh is itself short of a circle by about 1e-4, and so is the rise of 75 K.
    assert found.start_temperature == approx(175, abs=0.01)
    assert found.summary()["shape_factor"] == approx(np.pi * 0.04 / 0.6, rel=1e-4)
    assert found.area == approx(np.pi * (0.1 + found.position / 2) ** 2, rel=3e-4)
    assert found.perimeters["side"] == approx(2 * np.pi * (0.1 + found.position / 2), rel=3e-4)
    assert found.centre[0] == approx(187.338, abs=0.3)


@pytest.mark.parametrize(
    ("kind", "dim", "solids", "direction", "shape_factor"),
    [
        ("Disk", 2, ["3,1,0, 2", "3,1,0, 1"], "radial", 2 * np.pi / np.log(2)),
        ("Cylinder", 3, ["0,0,0, .6,0,.8, 2", "0,0,0, .6,0,.8, 1"], "radial", 2 * np.pi / np.log(2)),
        ("Sphere", 3, ["1,1,1, 2", "1,1,1, 1"], "spherical", 8 * np.pi),
    ],
)
def test_concentric_boundaries(tmp_path, kind, dim, solids, direction, shape_factor):
    body = "Surface" if dim == 2 else "Volume"
    radius = {"Disk": "hypot(x - 3, y - 1)", "Cylinder": "hypot(0.8*x - 0.6*z, y)"}.get(
        kind, "sqrt((x - 1)^2 + (y - 1)^2 + (z - 1)^2)"
    )
    text = f"{kind}(1) = {{{solids[0]}}}; {kind}(2) = {{{solids[1]}}};"
    text += f"BooleanDifference{{{body}{{1}};Delete;}}{{{body}{{2}};Delete;}}"
    faces = {"a": f"{radius} == 2", "b": f"{radius} == 1"}
    found = compared(script(tmp_path, text, 0.8, boundaries=faces), 3, HOT_AND_COLD)
    summary = found.summary()
    assert summary["direction"] == direction and summary["length"] == approx(1)
    assert summary["shape_factor"] == approx(shape_factor, rel=3e-4)
    assert (
        found.centre[1:-1] == approx(found.mean[1:-1], abs=summary["largest_spread"]) and not summary["notes"]
    )


def test_files_and_text(tmp_path):
    found = compared(fh.shapes.frustum(0.1, 0.4, 0.6, size=0.05), 30, FRUSTUM)
    found.write(tmp_path / "table.csv")
    found.plot(tmp_path / "plot.svg")
    first = next(csv.DictReader((tmp_path / "table.csv").read_text(encoding="utf-8").splitlines()))
    assert float(first["1D [°C]"]) == approx(175) and float(first["centre [°C]"]) == approx(187.338, abs=0.05)
    assert float(first["perimeter of side [m]"]) == approx(0.2 * np.pi)
    assert "175" in str(found) and (tmp_path / "plot.svg").stat().st_size > 5000


@pytest.mark.parametrize("level", [0, 300])
def test_a_uniform_body_has_no_resistance_to_report(level):
    ends = {"x0": fh.Temperature(level), "x1": fh.Convection(h=3, ambient=level)}
    found = compared(block("triangle", (3, 3)), 1, ends)
    assert "resistance" not in found.summary() and "is good enough" in found.verdict


@pytest.mark.parametrize(
    ("start", "end", "more", "words"),
    [
        ("x0", "y0", {}, "touch"),
        ("x0", "x0", {}, "touch"),
        ("x0", "x2", {}, "fourier_1d.end.*x1"),
        (3, "x1", {}, "name of a boundary"),
        ("x0", "patch", {}, "not opposite"),
        ("x0", "x1", {"patch": fh.Temperature(5)}, "boundaries.patch fixes the temperature"),
    ],
)
def test_ends_that_no_1d_model_fits_are_refused(start, end, more, words):
    geometry = block("triangle", (4, 4), boundaries={"patch": "y == 0 and x >= 0.5"})
    with pytest.raises(fh.InputError, match=words):
        compared(geometry, 1, {"x0": fh.Temperature(1), **more}, start, end)


@pytest.mark.parametrize(
    ("second", "end", "words"),
    [("2,0,0, 1,1", "x == 3", "2 separate parts"), ("1,0,0, 1,.5", "x == 1", "reaches 1 m beyond 'b'")],
)
def test_a_body_that_does_not_lie_between_the_ends_is_refused(tmp_path, second, end, words):
    text = f"Rectangle(1) = {{0,0,0, 1,1}}; Rectangle(2) = {{{second}}}; Coherence;"
    with pytest.raises(fh.InputError, match=words):
        compared(script(tmp_path, text, 0.5, boundaries={"a": "x == 0", "b": end}), 1, HOT_AND_COLD)


def test_the_axis_is_no_end():
    geometry = block("triangle", (2, 2), coordinates="axisymmetric")
    with pytest.raises(fh.InputError, match="no area"):
        compared(geometry, 1, {"x1": fh.Temperature(1)}, "x0", "x1")


def test_a_saved_result_is_compared_unless_a_function_was_lost(tmp_path):
    for name, k in (("plain", 2), ("lost", lambda x: 1 + x)):
        model = fh.Model(
            fh.shapes.wall([0, 1]), materials={"body": fh.Material(k=k)}, boundaries=held("left", "right")
        )
        fh.solve(model).save(tmp_path / f"{name}.feheat")
    ends = {"start": "left", "end": "right"}
    assert fh.compare_1d(fh.load(tmp_path / "plain.feheat"), **ends).summary()["resistance"] == approx(0.5)
    with pytest.raises(fh.InputError, match="function"):
        fh.compare_1d(fh.load(tmp_path / "lost.feheat"), **ends)
