"""A parameter on another temperature scale may be a level or a difference."""

import pytest

import feheat as fh


def warnings(unit, value, use):
    model = fh.Model(
        fh.shapes.wall(x=[0, 1]),
        materials={"body": fh.Material(1)},
        boundaries={"left": fh.Temperature(use)},
        parameters={"dT": value},
        temperature_unit=unit,
    )
    return fh.solve(model).warnings


@pytest.mark.parametrize(
    ("unit", "value", "use"),
    [("C", "10 K", "20 + dT"), ("C", "18 °F", lambda dT: 20 + dT), ("K", "10 °C", "300 + dT")],
)
def test_arithmetic_on_a_converted_temperature_is_remarked(unit, value, use):
    (note,) = warnings(unit, value, use)
    assert "If it is a difference, write dT = 10;" in note


@pytest.mark.parametrize(
    ("unit", "value", "use"),
    [("C", "300 K", "dT"), ("K", "10 K", "300 + dT"), ("C", "10 °C", "2*dT"), ("C", "18 delta_degF", "2*dT")],
)
def test_what_has_one_reading_is_not(unit, value, use):
    assert not warnings(unit, value, use)
