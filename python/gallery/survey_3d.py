"""Shots and geophones over an area: one model, for a quick look at a buried channel."""

import matplotlib.pyplot as plt

import steinray

result = steinray.invert(steinray.example("3d") / "job.toml", {"solver.method": "map"})

figure, (above, across) = plt.subplots(1, 2, figsize=(10, 3.8), width_ratios=[2, 3], layout="constrained")
steinray.plot.section(result, z=6, ax=above)
steinray.plot.section(result, x=60, ax=across)
figure.savefig("survey_3d.png")
