"""A cone frustum, heated on its small face and held at 100 °C on its large one, against the 1D Fourier law.

The law takes each cross-section to have one temperature. The true isotherms are curved, so the heat has
further to go, and the heated face is hotter than the law says. Only for a cylinder is the law exact.
"""

import feheat as fh

model = fh.Model(
    fh.shapes.frustum(r0=0.1, r1="r1", length=0.6),
    materials={"body": fh.Material(k=30)},
    boundaries={"bottom": fh.HeatFlux(15e3), "top": fh.Temperature(100)},  # The side is insulated.
    parameters={"r1": 0.4},
)


def main(out):
    fh.echo("Frustum: temperature at the centre of the small face in °C")
    fh.echo("r1 [m]    1D law   axisymmetric   difference")
    for r1 in (0.4, 0.25, 0.175, 0.1):
        name = f"{out}/frustum_{1000 * r1:.0f}"
        result = fh.solve(model.with_parameters(r1=r1), fields=f"{name}.pvd")
        comparison = fh.compare_1d(result, start="bottom", end="top")
        law, centre = comparison.start_temperature, result.temperature((0, 0))
        fh.echo(f"{r1:6.3f} {law:9.3f} {centre:14.3f} {centre - law:z12.3f}")
        if r1 == 0.4:
            result.plot(f"{name}.png")
            comparison.plot(f"{name}_profile.png")


if __name__ == "__main__":
    main("out/frustum")
