"""A refraction line on a hillside: from a pick file to the depth of bedrock."""

import matplotlib.pyplot as plt

import steinray

picks = steinray.example("refraction") / "picks.csv"
settings = {
    "grid": {"spacing": 1.0, "nodes": [101, 31], "origin": [-3, 106]},
    "prior": {"std": 0.35, "length": [15, 3.5], "velocity_range": [200, 4000]},
    "solver.particles": 12,
}
result = steinray.invert(picks, settings)

bedrock = steinray.query(result, depth_to=1500)
print(steinray.query(result, depth_to=1500, at=36))

figure, (times, velocity, spread) = plt.subplots(3, figsize=(8, 8), layout="compressed")
steinray.plot.fit(result, ax=times)
steinray.plot.section(result, ax=velocity, horizon=bedrock)
steinray.plot.section(result, "velocity_std", ax=spread)
figure.savefig("refraction.png")
