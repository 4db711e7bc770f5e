"""Checks folders written by `feheat run frustum.toml --plot`: the numbers, the field and the pictures."""

import json
import math
import sys
from pathlib import Path

import numpy as np
import pyvista
from matplotlib.image import imread

CENTRE = 187.338  # From converged cubic elements.
HEAT_RATE = 15000 * math.pi * 0.1**2

for folder in map(Path, sys.argv[1:]):
    summary = json.loads((folder / "summary.json").read_text())
    np.testing.assert_allclose(summary["probes"]["centre"], CENTRE, atol=0.01)
    np.testing.assert_allclose(summary["heat_rates"]["top"], -HEAT_RATE, atol=1e-4)
    field = pyvista.read(folder / "result.pvd").combine()["temperature"]
    np.testing.assert_allclose([field.min(), field.max()], [100, CENTRE], atol=0.01)
    pictures = sorted(folder.glob("*.png"))
    assert folder / "temperature.png" in pictures, f"{folder} holds no picture of the field"
    for picture in pictures:
        assert imread(picture)[..., :3].std(axis=(0, 1)).max() > 0.02, f"{picture} is blank"
    print(f"{folder}: the numbers, the field and {len(pictures)} pictures are in order")

# Matplotlib draws the frustum. Pictures of 3D bodies need OpenGL without a display as well.
plotter = pyvista.Plotter(off_screen=True)
plotter.add_mesh(pyvista.Sphere())
assert plotter.screenshot().std() > 5, "PyVista draws nothing"
print("PyVista draws without a display")
