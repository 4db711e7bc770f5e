"""A square plate with a different condition on each edge, for three strengths of cooling.

Heat enters on the left, the right edge is held at 100 °C, air cools the bottom and the top is insulated.
In the pictures, isotherms meet the insulated edge at right angles, and heat flows across them.
"""

import feheat as fh
from feheat.analytic import Surface, rectangle

model = fh.Model(
    fh.shapes.plate(width=0.2, height=0.2),
    materials={"body": fh.Material(k=30)},
    boundaries={
        "left": fh.HeatFlux(2000),
        "right": fh.Temperature(100),
        "bottom": fh.Convection(h="h", ambient=20),
    },
    parameters={"h": 100},
)


def main(out):
    fh.echo("Plate: temperature at (0, 0) in °C, and heat in through the bottom in W per metre of thickness")
    fh.echo("     h    T series   T feheat    Q series   Q feheat")
    for h in (10, 100, 1000):
        result = fh.solve(model.with_parameters(h=h), fields=f"{out}/plate_h{h}.pvd")
        edges = {"left": Surface(heat_flux=2000), "right": Surface(temperature=100)}
        series = rectangle(0.2, 0.2, k=30, bottom=Surface(h=h, ambient=20), **edges)
        fh.echo(
            f"{h:6d} {series.temperature(0, 0):11.4f} {result.temperature((0, 0)):10.4f}",
            f"{series.heat_rate('bottom'):11.2f} {result.heat_rate('bottom'):10.2f}",
        )
        result.plot(f"{out}/plate_h{h}.png", title=f"h = {h} W/(m² K)")


if __name__ == "__main__":
    main("out/plate")
