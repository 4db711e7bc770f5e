"""Insulation can make a thin pipe lose more heat, since it adds surface as well as resistance.

The loss is largest when the outer radius is k/h, the critical radius.
"""

import feheat as fh

model = fh.Model(
    fh.shapes.pipe(r=[0.005, "radius"]),
    materials={"body": fh.Material(k=0.05)},
    boundaries={"inner": fh.Temperature(80), "outer": fh.Convection(h=5, ambient=20)},
    parameters={"radius": 0.02},
)

worst = fh.find(model, vary="radius", between=(0.006, 0.05), maximise="heat_rates.inner")
radius = worst.summary()["parameters"]["radius"]
fh.echo(f"The loss peaks at {worst.heat_rate('inner'):.3f} W per metre, with a radius of {radius:.5f} m")
fh.echo(f"k/h = {fh.analytic.critical_radius('cylinder', k=0.05, h=5):.5f} m")

radii = {"start": 0.0055, "end": 0.04, "count": 25, "spacing": "log"}
fh.sweep(model, vary={"radius": radii}, outputs=["heat_rates.inner"]).plot("out/insulated_pipe/loss.png")
