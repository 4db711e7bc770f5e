"""A rod carries a current, and is cooled by air and by radiation. What generation holds its skin at 200 °C?

`find` varies a parameter until a result meets its target.
"""

import feheat as fh

model = fh.Model(
    fh.shapes.pipe(r=[0, "25 mm"]),
    materials={"body": fh.Material(k=25)},
    sources={"body": fh.Source(power_density="generation")},
    boundaries={"outer": [fh.Convection(h=15, ambient=25), fh.Radiation(emissivity=0.8, surroundings=25)]},
    probes={"axis": 0, "skin": "25 mm"},
    parameters={"generation": 1e5},
    temperature_unit="C",
)

result = fh.find(model, vary="generation", until="probes.skin", equals=200)
generation = result.summary()["parameters"]["generation"]
fh.echo(f"{generation:.5g} W/m³ brings the axis to {result.probes['axis']:.3f} °C")
fh.echo(f"By hand, the axis is g R² / (4 k) = {generation * 0.025**2 / (4 * 25):.3f} K above the skin")
result.plot("out/heated_rod/profile.png", title=f"A rod that generates {generation / 1000:.0f} kW/m³")
