"""A hot steel ball cools by convection and radiation. May it be taken to have one temperature?

The lumped body is the usual hand calculation. Here it follows the surface, and misses the centre by 9 K.
"""

from math import pi

import feheat as fh

radius, times = 0.05, [600, 1200, 1800]
model = fh.Model(
    fh.shapes.sphere(r=[0, radius]),
    materials={"body": fh.Material(k=14.4, density=7900, specific_heat=477)},
    boundaries={"outer": [fh.Convection(h=25, ambient=27), fh.Radiation(emissivity=0.6, surroundings=16.85)]},
    probes={"centre": 0, "surface": radius},
    time=fh.Time(initial=300, end=1800, outputs=times),
    temperature_unit="C",
)
history = fh.solve(model).history

air = fh.analytic.Surface(h=25, ambient=27, emissivity=0.6, surroundings=16.85, temperature_unit="C")
size = {"volume": 4 / 3 * pi * radius**3, "area": 4 * pi * radius**2}
lumped = fh.analytic.lumped(**size, density=7900, specific_heat=477, initial=300, surface=air)

fh.echo("t [s]   centre  surface   lumped [°C]")
for t, centre, surface in zip(history.time, history.probes["centre"], history.probes["surface"], strict=True):
    if t in times:
        fh.echo(f"{t:5.0f} {centre:8.2f} {surface:8.2f} {lumped.temperature(t):8.2f}")
history.plot("out/cooling_ball/history.png")
