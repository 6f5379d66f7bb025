"""Rerun one of the studies of docs/validation.md through the command line, and print its table."""

import argparse
import tempfile
from pathlib import Path

import earthquakes
import field
import layers
import prior_draws
import reflections
import salt
import sites
import vsp
from harness import Harness

ROOT = Path(__file__).resolve().parents[2]
STUDIES = {
    "sites": sites.study,
    "flat": layers.flat,
    "borehole": layers.borehole,
    "layered-mcmc": layers.mcmc,
    "vsp": vsp.study,
    "coverage": prior_draws.study_2d,
    "coverage-paper": prior_draws.study_paper,
    "coverage-3d": prior_draws.study_3d,
    "holdout": field.holdout,
    "holdout-baseline": field.against_baseline,
    "outliers": field.outliers,
    "volcano": earthquakes.volcano,
    "known-truth": earthquakes.known_truth,
    "hengill": earthquakes.hengill,
    "italy": earthquakes.italy,
    "many-events": earthquakes.scaling,
    "reflections": reflections.synthetics,
    "reflections-named": reflections.named,
    "reflections-real": reflections.real,
    "reflections-withheld": reflections.withheld,
    "reflections-3d": reflections.volume,
    "reflections-cost": reflections.cost,
    "bp": salt.bp,
    "bp-noise": salt.bp_noise,
    "salt3d": salt.salt3d,
    "salt3d-default": salt.salt3d_default,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python benchmarks/validate", description=__doc__)
    parser.add_argument("study", choices=STUDIES)
    parser.add_argument("--steinray", type=Path, default=ROOT / "target/release/steinray", help="the binary")
    parser.add_argument("--baseline", type=Path, help="an earlier release's binary, for the studies that compare")
    parser.add_argument("--data", type=Path, default=ROOT.parent / "shared/data", help="the third-party data")
    parser.add_argument("--keep", type=Path, help="a folder to keep results and figures in")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="added to every inversion")
    parser.add_argument("--repeats", type=int, help="truths or noise realisations, where the study has them")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        work = (options.keep or Path(scratch)).resolve()
        work.mkdir(parents=True, exist_ok=True)
        binary, baseline = options.steinray.resolve(), options.baseline and options.baseline.resolve()
        harness = Harness(binary, options.data.resolve(), work, options.set, options.repeats, baseline)
        STUDIES[options.study](harness)


if __name__ == "__main__":
    main()
