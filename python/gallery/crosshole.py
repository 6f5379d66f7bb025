"""Two boreholes: from a pandas table to the probability of a slow lens between them."""

import matplotlib.pyplot as plt
import pandas as pd

import steinray

table = pd.read_csv(steinray.example("crosshole") / "picks.csv")
settings = {"grid.spacing": 1.0, "prior": {"std": 0.12, "length": [6, 3]}, "solver.particles": 16}
result = steinray.invert(table, settings)

slow = (result.particles < 1800).mean("particle").assign_attrs(long_name="probability of under 1800 m/s", units="1")

figure, axes = plt.subplots(1, 3, figsize=(10, 3.8), layout="constrained")
steinray.plot.section(result, ax=axes[0])
steinray.plot.section(result, "velocity_std", ax=axes[1])
steinray.plot.section(result, slow, ax=axes[2], cmap="Blues")
figure.savefig("crosshole.png")
