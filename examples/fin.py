"""Fin theory takes the temperature to be uniform across the fin. When is that true?

The Biot number h t / (2 k) decides: it is tiny for aluminium in air, and above 1 for plastic in water.
"""

import feheat as fh

length, thickness = 0.02, 0.004
heat_rates = {}

for name, k, h in (("aluminium in air", 200, 25), ("plastic in water", 0.3, 500)):
    film = fh.Convection(h=h, ambient=20)
    model = fh.Model(
        fh.shapes.straight_fin(length, thickness),
        materials={"body": fh.Material(k=k)},
        boundaries={"base": fh.Temperature(100), "side": film, "tip": film},
    )
    result = fh.solve(model)
    theory = fh.analytic.straight_fin(length=length, thickness=thickness, k=k, h=h, base=100, ambient=20)
    heat_rates[name] = result.heat_rate("base")
    fh.echo(
        f"{name}: Biot number {h * thickness / (2 * k):.2g};",
        f"{heat_rates[name]:.2f} W per metre of width, and {theory.heat_rate:.2f} in fin theory",
    )
    result.plot(f"out/fin/{name.split()[0]}.png", title=f"A fin of {name}")
