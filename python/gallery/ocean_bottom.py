"""Shots at sea into instruments on the seafloor: make picks through a model of your own, and invert them."""

import numpy as np
import pandas as pd
import xarray as xr

import steinray

# Water over a sloping seafloor, and sediments with a fast body in them.
x, z = xr.Variable("x", np.arange(0, 12001, 100.0)), xr.Variable("z", np.arange(0, 4001, 100.0), {"positive": "down"})
below = z - (500 + 0.04 * x)
rock = 1900 + 1.1 * below + 700 * np.exp(-(((x - 6000) / 1300) ** 2) - ((z - 1700) / 450) ** 2)
truth = xr.DataArray(rock.where(below >= 0, 1500), {"z": z, "x": x})

shots = pd.DataFrame({"source_x": np.arange(200, 11801, 200.0), "source_depth": 10.0})
instruments = pd.DataFrame({"receiver_x": np.arange(750, 12000, 1500.0)})
instruments["receiver_depth"] = 500 + 0.04 * instruments.receiver_x
picks = shots.merge(instruments, how="cross")
picks["time"] = steinray.forward(truth, picks).predicted + np.random.default_rng(0).normal(0, 0.005, len(picks))

settings = {
    "grid": {"spacing": [200, 100], "seafloor": pd.DataFrame({"x": [0, 12000], "depth": [500, 980]})},
    "noise.sigma": 0.005,
    "prior": {"std": 0.12, "length": [2000, 600]},
    "solver.particles": 12,
}
result = steinray.invert(picks, settings)
steinray.plot.model(result)[0].figure.savefig("ocean_bottom.png")
