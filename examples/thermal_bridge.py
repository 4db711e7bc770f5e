"""A floor that runs through a wall's insulation carries heat past it, and leaves a cold corner.

The geometry and its names come from a Gmsh script. The extra loss, per metre of floor edge and per kelvin,
is the linear thermal transmittance of building physics.
"""

from pathlib import Path

import feheat as fh

model = fh.Model(
    fh.Geometry(Path(__file__).with_suffix(".geo"), unit="mm"),
    materials={"brick": fh.Material(k=0.8), "insulation": fh.Material(k=0.035), "concrete": fh.Material(k=2)},
    boundaries={
        "room": fh.Convection(h=1 / 0.13, ambient=20),
        "outside": fh.Convection(h=1 / 0.04, ambient=0),
    },
)
result = fh.solve(model)

plain_wall = 1.6 * 20 / (0.13 + 0.1 / 0.035 + 0.2 / 0.8 + 0.04)  # Height, 20 K, resistances in series.
loss = result.heat_rate("room")
fh.echo(f"Loss {loss:.2f} W per metre, against {plain_wall:.2f} without the floor")
fh.echo(f"Linear thermal transmittance {(loss - plain_wall) / 20:.3f} W/(m K)")
fh.echo(f"The coldest spot in the room is at {result.statistics(boundary='room').min:.1f} °C")

result.plot("out/thermal_bridge/field.png")
result.report("out/thermal_bridge/report.html", title="A floor through an insulated wall")
