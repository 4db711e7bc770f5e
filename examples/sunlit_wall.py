"""A house wall whose outer face takes in sunlight, and loses heat to the air and to a cold sky.

Several conditions on one surface are a list. Radiation makes the problem nonlinear.
"""

import feheat as fh

model = fh.Model(
    fh.shapes.wall(x=[0, "20 cm"]),
    materials={"body": fh.Material(k=0.7)},
    boundaries={
        "left": fh.Convection(h=6, ambient=20),
        "right": [
            fh.HeatFlux(0.5 * 800),  # The wall absorbs half of the sunlight.
            fh.Convection(h=25, ambient=5),
            fh.Radiation(emissivity=0.9, surroundings="255 K"),
        ],
    },
    probes={"inside": 0, "outside": "20 cm"},
    temperature_unit="C",  # Radiation works on absolute temperature, so the unit must be stated.
)

result = fh.solve(model)
fh.echo(result)
result.plot("out/sunlit_wall/profile.png", title="The room is on the left, the sun on the right")
