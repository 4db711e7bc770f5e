"""Bad input is refused before solving, in the user's words."""

import math

import basix.ufl
import numpy as np
import pytest
from bodies import block
from dolfinx import mesh
from mpi4py import MPI

import feheat as fh

BODY = {"body": fh.Material(k=1)}
HELD = {"left": fh.Temperature(20)}
STORING = {"*": fh.Material(k=1, density=1, specific_heat=1)}


def plate(**options):
    return fh.shapes.plate(1, 1, size=0.5, **options)


def solve(geometry=None, materials=BODY, boundaries=HELD, **options):
    return fh.solve(fh.Model(geometry or plate(), materials=materials, boundaries=boundaries, **options))


REFUSED = {
    r"'rigth'.*'right'": {"boundaries": {"rigth": fh.Temperature(1)}},
    r"'bdy'.*'body'": {"materials": {"bdy": fh.Material(k=1)}},
    r"region 'b'": {
        "geometry": fh.shapes.wall([0, 1, 2], regions=["a", "b"]),
        "materials": {"a": BODY["body"]},
    },
    r"materials\.body\.k.*-1": {"materials": {"body": fh.Material(k=-1)}},
    r"materials\.body\.k.*nan": {"materials": {"body": fh.Material(k=math.nan)}},
    r"materials\.body\.k at x": {"materials": {"body": fh.Material(k="x - 0.5")}},
    r"positive definite": {"materials": {"body": fh.Material(k=[[1, 2], [2, 1]])}},
    r"not symmetric": {"materials": {"body": fh.Material(k=[[2, 1], [0, 2]])}},
    r"3 directions": {"materials": {"body": fh.Material(k=[1, 2, 3])}},
    r"convection\.h.*-5": {"boundaries": {"left": fh.Convection(-5, 20)}},
    r"absolute zero": {"boundaries": {"left": fh.Temperature(-300)}},
    r"left\.temperature at": {"boundaries": {"left": fh.Temperature("-400*y")}},
    r"combines a fixed temperature": {"boundaries": {"left": [fh.Temperature(1), fh.HeatFlux(1)]}},
    r"overlap.*\"\*\"": {"boundaries": HELD | {"exterior": fh.Convection(5, 20)}},
    r"temperature_unit": {"boundaries": {"left": fh.Radiation(1, 300)}},
    r"Nothing fixes the temperature": {"boundaries": {"left": fh.HeatFlux(1), "top": fh.Convection(0, 20)}},
    r"uses z.*x, y": {"boundaries": {"left": fh.Temperature("z")}},
    r"steady": {"boundaries": {"left": fh.Temperature("t")}},
    r"density and specific_heat": {"time": fh.Time(initial=0, end=1)},
    r"after time\.end": {"materials": STORING, "time": fh.Time(initial=0, end=1, outputs=[2])},
    r"'probes\.p'": {"materials": STORING, "time": fh.Time(initial=0, end=1, until="probes.p", equals=1)},
    r"either power_density": {"sources": {"body": fh.Source()}},
    r"feheat\.Temperature": {"boundaries": {"left": 100}},
    r"probes\.p has 1 coordinates": {"probes": {"p": [0.5]}},
    r"selects no": {"geometry": plate(boundaries={"far": "x == 2"})},
    r"already": {"geometry": plate(boundaries={"left": "x == 1"})},
    r"r = -1": {"geometry": block("triangle", [2, 2], low=[-1, 0], coordinates="axisymmetric")},
    r"needs a 2D mesh": {"geometry": block("interval", [2], coordinates="axisymmetric")},
    r"mesh\.thickness": {"geometry": block("triangle", [2, 2], coordinates="axisymmetric", thickness=1)},
    r"on the axis": {
        "geometry": block("triangle", [2, 2], coordinates="axisymmetric"),
        "boundaries": {"x0": fh.Temperature(1)},
    },
}


@pytest.mark.parametrize("words", REFUSED)
def test_refused(words):
    with pytest.raises(fh.InputError, match=words):
        solve(**REFUSED[words])


def test_a_part_with_no_anchor_is_named_but_may_be_transient():
    line = basix.ufl.element("Lagrange", "interval", 1, shape=(1,))
    apart = mesh.create_mesh(MPI.COMM_WORLD, np.array([[0, 1], [2, 3]]), line, np.arange(4.0)[:, None])
    body = fh.Geometry(apart, regions={"near": "x < 1.5", "island": "x > 1.5"}, boundaries={"left": "x == 0"})
    with pytest.raises(fh.InputError, match=r"separate part around \(2\.5\).*island"):
        solve(body, STORING)
    assert solve(body, STORING, time=fh.Time(initial=7, end=1)).temperature(2.5) == pytest.approx(7)


def test_descriptions_do_not_follow_the_lists_they_were_made_from():
    materials, k = {}, [1, 2]
    materials["body"] = fh.Material(k=k)
    model = fh.Model(plate(), materials=materials, boundaries=HELD)
    k.append(3)
    materials.clear()
    assert model.materials["body"].k == (1, 2)
    with pytest.raises(TypeError):
        model.materials["body"] = fh.Material(k=3)
