"""Ice grows on still water at 0 °C from a plate at -10 °C. Its thickness rises as the root of time.

The latent heat makes a kink in the profile at the front. Stefan's solution says where that should be.
"""

import feheat as fh

depth, ice = 0.03, {"k": 2.2, "density": 917, "specific_heat": 2100}
model = fh.Model(
    fh.shapes.wall(x=[0, depth]),
    # The water stays at its melting point, so only the properties of ice matter.
    materials={"body": fh.Material(**ice, melting=fh.Melting(solidus=-0.02, liquidus=0, latent_heat=334e3))},
    boundaries={"left": fh.Temperature(-10)},
    time=fh.Time(initial=0, end="1 hour"),
)
result = fh.solve(model)

thickness = depth * (1 - result.history["liquid_fraction"][-1])
stefan = fh.analytic.stefan(surface_temperature=-10, melting_temperature=0, latent_heat=334e3, **ice)
fh.echo(
    f"After an hour the ice is {1000 * thickness:.2f} mm thick. Stefan: {1000 * stefan.front(3600):.2f} mm"
)
result.plot("out/freezing/profile.png", title="Ice and water after an hour")
