"""The package as a whole: its docstrings, its imports and what it refuses."""

import doctest
import subprocess
import sys

import numpy as np
import pytest

from feheat import analytic as an
from feheat.analytic import Surface

COLD = Surface(temperature=0)
GLOWING = Surface(emissivity=1, surroundings=300, temperature_unit="K")
UNIT = {"k": 1, "diffusivity": 1, "initial": 1}


@pytest.mark.parametrize("name", an.__all__)
def test_each_docstring_has_a_number_that_holds(name):
    item = getattr(an, name)
    test = doctest.DocTestParser().get_doctest(
        item.__doc__, vars(sys.modules[item.__module__]), name, None, 0
    )
    outcome = doctest.DocTestRunner().run(test)
    assert outcome.attempted and not outcome.failed


def test_the_fourier_law_needs_numpy_alone():
    script = """
import sys
from feheat.analytic import fourier_law
fourier_law(0, 1, area=lambda x: 1 + x, k=lambda T: 1 + T, heat_rate=1, end_temperature=0).temperature(0.5)
assert "scipy" not in sys.modules
"""
    assert subprocess.run([sys.executable, "-c", script], timeout=60).returncode == 0


def wall(**changes):
    return an.transient_1d("wall", 1, **(UNIT | {"surface": COLD} | changes))


REFUSED = {
    "exactly two": lambda: an.fourier_law(0, 1, area=1, k=1, heat_rate=1),
    "area = 0 ": lambda: an.fourier_law(0, 1, area=lambda x: x, k=1, heat_rate=1, end_temperature=0),
    "dies out near T = 100": lambda: an.inverse_kirchhoff(51, k=lambda T: 1 - T / 100, reference=0),
    "temperature_unit = None": lambda: Surface(emissivity=0.5, surroundings=20),
    "surroundings = -5 .*absolute zero": lambda: Surface(emissivity=1, surroundings=-5, temperature_unit="K"),
    "ambient = None": lambda: Surface(h=5),
    "h = None": lambda: Surface(ambient=5),
    "emissivity = None": lambda: Surface(surroundings=5),
    "h = -1 ": lambda: Surface(h=-1, ambient=0),
    "on its own": lambda: Surface(temperature=1, heat_flux=2),
    "'wall', 'cylinder', 'sphere'": lambda: an.steady_1d("slab", 0, 1, k=1),
    "nothing fixes": lambda: an.steady_1d("wall", 0, 1, k=1),
    "give an edge": lambda: an.rectangle(1, 1, k=1),
    "centre of a solid": lambda: an.steady_1d("sphere", 0, 1, k=1, start_surface=COLD),
    "below absolute zero": lambda: an.steady_1d("wall", 0, 1, k=1, generation=-1e4, end_surface=GLOWING),
    "belongs to a wall": lambda: an.resistance("sphere", 1, 2, k=1, area=2),
    "give a Surface": lambda: an.rectangle(1, 1, k=1, top=100),
    "is infinite": lambda: an.rectangle(1, 1, k=1, top=Surface(temperature=1), left=COLD).heat_rate("top"),
    "radiation_coefficient": lambda: wall(surface=GLOWING),
    "k = nan": lambda: wall(k=np.nan),
    "single number": lambda: wall(k=[1, 2]),
    "x = 1.1 ": lambda: wall().temperature([0, 1.1], 1),
    "t = -1 ": lambda: wall().temperature(0, -1),
    "0 is never reached": lambda: wall().time_to(0, 0),
    "2 is never reached": lambda: wall().time_to(2, 0),
    "initial differs": lambda: an.product(wall(), wall(initial=2)),
    "has generation": lambda: an.product(wall(), wall(generation=2)),
    "not smooth": lambda: an.from_profile("wall", -1, 1, temperature=abs, k=1),
    "level there": lambda: an.from_profile("sphere", 0, 1, temperature=lambda r: r, k=1),
    "use transient_1d": lambda: an.rod(1, diffusivity=1, initial=0, left=Surface(heat_flux=1)),
}


@pytest.mark.parametrize("message", REFUSED)
def test_bad_input_is_named(message):
    with pytest.raises(ValueError, match=message):
        REFUSED[message]()
