"""Layered ground where the answer is known exactly: flat layers, a borehole in a sinkhole, and MCMC."""

import geology
import numpy as np
import pandas as pd
import sites
from harness import Harness, Result, header, row

#: The depth of the rock, the velocities of soil and rock, and the length of the line.
FLAT = [(3, 300, 2400, 48), (6, 600, 1800, 72), (10, 450, 4200, 96), (20, 900, 3000, 144), (40, 700, 3500, 288)]


def flat_picks(depth: float, soil: float, rock: float, length: float, seed: int, geophones: int = 24) -> pd.DataFrame:
    """Five shots, in closed form, with 0.3 ms of noise."""
    step = length / geophones
    shots, receivers = np.meshgrid(np.linspace(-step / 2, length - step / 2, 5), step * np.arange(geophones))
    offset = np.abs(shots - receivers).ravel()
    time = np.minimum(offset / soil, offset / rock + 2 * depth * np.sqrt(soil**-2 - rock**-2))
    time += 3e-4 * np.random.default_rng(seed).standard_normal(len(time))
    return pd.DataFrame({"source_x": shots.ravel(), "receiver_x": receivers.ravel(), "time": time})


def ask(harness: Harness, result: Result, *question: object) -> pd.DataFrame:
    out = result.folder / "answer.csv"
    out.unlink(missing_ok=True)
    harness.run("query", result.folder, *question, "--out", out)
    return pd.read_csv(out)


def in_words(answer: pd.DataFrame) -> str:
    return "{:.2f} ({:.2f} to {:.2f})".format(
        *answer[["below_ground", "below_ground_low", "below_ground_high"]].iloc[0]
    )


def flat(harness: Harness) -> None:
    header("True depth, m", "`--bedrock`", "`--depth-to`, 10% into the jump", "90% into the jump")
    for seed, (depth, soil, rock, length) in enumerate(FLAT):
        result = harness.invert(harness.save(flat_picks(depth, soil, rock, length, seed)), f"flat-{depth}")
        questions = [["--bedrock"], *(["--depth-to", str(soil + share * (rock - soil))] for share in (0.1, 0.9))]
        row(depth, *(in_words(ask(harness, result, *question, "--at", length / 2)) for question in questions))


def borehole(harness: Harness) -> None:
    """A contact with an error of 0.2 m at the bottom of the deepest sinkhole."""
    site, picks = sites.draw(geology.karst, 1)
    assert site.horizon is not None
    x, depth = site.spacing * int(np.argmax(site.horizon)), site.horizon.max()
    contacts = harness.work / "contacts.csv"
    contacts.write_text(f"x,depth,error\n{x},{depth},0.2\n")
    header("Run", f"Bedrock at the borehole, where it is {depth:.2f} m", "3 m along")
    for name, settings in (("without", []), ("with", [f"wells.contacts={contacts}"])):
        result = harness.invert(harness.save(picks), f"borehole-{name}", settings)
        row(name, *(in_words(ask(harness, result, "--bedrock", "--at", x + along)) for along in (0, 3)))


def mcmc(harness: Harness) -> None:
    """One interface under 60 picks, on a grid of 17 x 14 nodes."""
    picks = harness.save(flat_picks(4, 500, 2000, 36, 0, geophones=12))
    problem = ["prior.interfaces=1", "noise.sigma=3e-4", "noise.statics=false", "noise.robust=false"]
    problem += ["grid.spacing=[2.5, 1]", "grid.nodes=[17, 14]", "grid.origin=[-3, 0]"]
    steps = f"solver.steps={harness.repeats or 3000}"
    chains = harness.invert(picks, "chains", [*problem, "solver.method=mcmc", "solver.chains=4", steps])
    ensemble = harness.invert(picks, "ensemble", [*problem, "solver.particles=200"])
    header("Standard deviation over MCMC's", "Median", "5th to 95th percentile")
    for name, where in (("velocity_std", chains["coverage"] > 0.3), ("bedrock_depth_std", slice(None))):
        low, median, high = np.percentile((ensemble[name] / chains[name])[where], [5, 50, 95])
        row(name, f"{median:.2f}", f"{low:.2f} to {high:.2f}")
    print(*(note for note in chains.summary["notes"] if note.startswith("MCMC")))
