"""Inverts a synthetic refraction line on the master that STEINRAY_MASTER names, or else on this machine's."""

import numpy as np

from steinray import Client, Picks

# Six shots into 24 geophones, over ground whose velocity is 500 m/s + 40 /s * depth.
shot, geophone = np.repeat(np.linspace(2, 113, 6), 24), np.tile(np.linspace(0, 115, 24), 6)
time = 2 / 40 * np.arcsinh(40 * np.abs(shot - geophone) / (2 * 500))
time += np.random.default_rng(0).normal(0, 0.0005, time.size)
depth = np.zeros(time.size)
picks = Picks(sources=np.c_[shot, depth], receivers=np.c_[geophone, depth], time=time)

settings = {
    "grid": {"spacing": 2.5},
    "noise": {"sigma": 0.0005},
    "prior": {"std": 0.2, "length": [40, 10]},
    "solver": {"particles": 8, "iterations": 6},
}
with Client() as client:
    job = client.submit(picks, settings, name="example")
    for step in job.diagnostics():
        print(f"iteration {step.iteration}: misfit {1000 * step.rms:.2f} ms")
    result = job.result()

point = result.sel(x=60, z=10, method="nearest")
print(f"{point.z:.0f} m down: {point.velocity:.0f} +/- {point.velocity_std:.0f} m/s (truly {500 + 40 * point.z:.0f})")
