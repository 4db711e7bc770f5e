"""A steel slab 0.1 m thick is cooled on both faces from 1000 °C. When is its centre at 500 °C?

Half of it is enough: no heat crosses the mid-plane, and a face with no condition is insulated.
"""

import feheat as fh

model = fh.Model(
    fh.shapes.wall(x=[0, 0.05]),
    materials={"body": fh.Material(k=50, density=7900, specific_heat=470)},
    boundaries={"right": fh.Convection(h=250, ambient=0)},
    probes={"centre": 0, "face": 0.05},
    time=fh.Time(initial=1000, end=900, outputs=list(range(30, 900, 30)), until="probes.centre", equals=500),
)
result = fh.solve(model, fields="out/quenched_slab/slab.pvd")

film = fh.analytic.Surface(h=250, ambient=0)
series = fh.analytic.transient_1d(
    "wall", 0.05, k=50, diffusivity=50 / (7900 * 470), initial=1000, surface=film
)
fh.echo(
    f"The centre reaches 500 °C after {result.time:.2f} s. The series gives {series.time_to(500, 0):.2f} s"
)

result.history.plot("out/quenched_slab/history.png")
result.animate("out/quenched_slab/slab.gif")
