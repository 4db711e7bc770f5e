"""An aluminium heat sink on a chip of 30 W, in 3D. Run it on several cores with

    mpiexec -n 2 python examples/heat_sink.py

Nothing in the script knows of MPI: every rank gets the same numbers, and `fh.echo` prints them once.
"""

import feheat as fh

sink = fh.shapes.heat_sink(
    width="60 mm",
    depth="50 mm",
    base_thickness="4 mm",
    fins=6,
    fin_thickness="2 mm",
    fin_height="25 mm",
    size="4 mm",
)
air = fh.Convection(h=40, ambient=25)
model = fh.Model(
    sink,
    materials={"body": fh.Material(k=170)},
    # The chip's heat is spread as a bell curve, 8 mm wide, around the middle of the underside.
    boundaries={
        "base": fh.HeatFlux("30 / (pi * w^2) * exp(-((x - 0.03)^2 + (y - 0.025)^2) / w^2)"),
        "side": air,
        "tip": air,
    },
    parameters={"w": "8 mm"},
)
result = fh.solve(model, fields="out/heat_sink/sink.pvd")

hottest, power = result.statistics(boundary="base").max, result.heat_rate("base")
fh.echo(f"Chip {power:.2f} W, air {result.heat_rate('side') + result.heat_rate('tip'):.2f} W")
fh.echo(f"Hottest point {hottest:.2f} °C: a resistance of {(hottest - 25) / power:.3f} K/W")
result.plot("out/heat_sink/field.png", cut=("y", "25 mm"))
