"""A vertical seismic profile: from a job file to velocity with depth, beside the truth."""

import numpy as np

import steinray

folder = steinray.example("vsp")
result = steinray.invert(folder / "job.toml", {"solver.particles": 40})

ax = steinray.plot.profile(result)
ax.plot(np.load(folder / "truth.npy").reshape(result.z.size, -1)[:, 0], result.z, "k--", label="truth")
ax.legend()
ax.figure.savefig("vsp.png")
