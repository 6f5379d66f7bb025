"""ObsPy writes the files that we read and reads the QuakeML that we write; and earthquakes from Python."""

from pathlib import Path

import numpy as np
import obspy
import pandas as pd
import pytest
import xarray as xr
from conftest import ROOT
from obspy.core import event as quakeml
from obspy.core import inventory
from obspy.geodetics import gps2dist_azimuth
from obspy.io.quakeml.core import _validate

import steinray

EXAMPLE = ROOT / "examples/earthquakes"
QUICK = {"grid.spacing": 2000, "solver.particles": 6, "solver.iterations": 3}
PICKS = pd.read_csv(EXAMPLE / "picks.csv").query("event <= 20")
STATIONS = pd.read_csv(EXAMPLE / "stations.csv")
CATALOGUE = pd.read_csv(EXAMPLE / "catalogue.csv").query("event <= 20")


def make_event(listed: dict) -> quakeml.Event:
    origin = quakeml.Origin(
        time=listed["time"], latitude=listed["latitude"], longitude=listed["longitude"], depth=listed["depth_m"]
    )
    event = quakeml.Event(
        resource_id=f"smi:local/event/{listed['event']}", origins=[origin], magnitudes=[quakeml.Magnitude(mag=1.5)]
    )
    for row in PICKS[PICKS["event"] == listed["event"]].itertuples():
        stream = quakeml.WaveformStreamID("XX", row.station, "", "HHZ")
        pick = quakeml.Pick(time=row.time, time_errors={"uncertainty": 0.02}, waveform_id=stream, phase_hint=row.phase)
        event.picks.append(pick)
        origin.arrivals.append(quakeml.Arrival(pick_id=pick.resource_id, phase=row.phase, time_weight=1.0))
    return event


@pytest.fixture(scope="module")
def folder(tmp_path_factory: pytest.TempPathFactory) -> Path:
    """The example's first events in ObsPy's formats."""
    folder = tmp_path_factory.mktemp("obspy")
    catalog = obspy.Catalog([make_event(row) for row in CATALOGUE.to_dict("records")])
    catalog.write(folder / "picks.xml", "QUAKEML")
    catalog.write(str(folder / "picks.pha"), "HYPODDPHA")
    (folder / "nonlinloc").mkdir()
    for number, event in enumerate(catalog):
        event.write(str(folder / f"nonlinloc/{number}.obs"), "NLLOC_OBS")
    stations = [
        inventory.Station(row.station, row.latitude, row.longitude, row.elevation_m) for row in STATIONS.itertuples()
    ]
    network = obspy.Inventory([inventory.Network("XX", stations)])
    network.write(str(folder / "stations.xml"), "STATIONXML")
    network.write(str(folder / "stations.txt"), "STATIONTXT", level="station")
    return folder


@pytest.fixture(scope="module")
def located(folder: Path) -> xr.Dataset:
    settings = {**QUICK, "input.receivers": folder / "stations.xml"}
    return steinray.invert(folder / "picks.xml", settings, out=folder / "result", progress=False)


@pytest.mark.parametrize(
    ("picks", "stations"), [("picks.pha", "stations.txt"), ("nonlinloc", "stations.xml"), (PICKS, STATIONS)]
)
def test_every_format_gives_the_residuals_of_the_quakeml(
    folder: Path, located: xr.Dataset, picks: object, stations: object
) -> None:
    picks, stations = (folder / each if isinstance(each, str) else each for each in (picks, stations))
    times = steinray.forward(located, picks, {"input.receivers": stations})
    fit = steinray.table(located, "fit")
    # ObsPy sorts NonLinLoc's picks by station.
    found = (times["time"] - times["predicted"]).groupby([times["event"], times["station"], times["phase"]]).first()
    expected = fit["residual"].groupby([fit["event"], fit["station"], fit["phase"]]).first()
    np.testing.assert_allclose(found, expected, atol=0.01)


def test_obspy_reads_the_events(folder: Path, located: xr.Dataset) -> None:
    assert _validate(str(folder / "result/events.xml"))
    events, catalog = steinray.table(located, "events"), obspy.read_events(folder / "result/events.xml")
    assert len(catalog) == len(events) == 20
    for row, event in zip(events.itertuples(), catalog, strict=True):
        origin = event.preferred_origin()
        assert (origin.latitude, origin.longitude) == pytest.approx((row.latitude, row.longitude), abs=1e-8)
        assert (origin.depth, origin.depth_errors.uncertainty) == pytest.approx((row.depth, row.depth_std), abs=0.01)
        assert abs(origin.time - obspy.UTCDateTime(str(row.origin_time))) < 1e-5
        north = gps2dist_azimuth(
            row.latitude, row.longitude, row.latitude + origin.latitude_errors.uncertainty, row.longitude
        )
        assert north[0] == pytest.approx(row.y_std, rel=0.01)
        variances, axes = np.linalg.eigh([[row.x_std**2, row.cov_x_y], [row.cov_x_y, row.y_std**2]])
        ellipse = origin.origin_uncertainty
        assert ellipse.max_horizontal_uncertainty == pytest.approx(np.sqrt(5.991 * variances[1]), rel=0.01)
        assert abs(np.sin(np.radians(ellipse.azimuth_max_horizontal_uncertainty) - np.arctan2(*axes[:, 1]))) < 0.01
        given = PICKS[PICKS["event"] == int(row.event)]["time"]
        assert [pick.time for pick in event.picks] == [obspy.UTCDateTime(time) for time in given]
        assert {arrival.pick_id for arrival in origin.arrivals} == {pick.resource_id for pick in event.picks}


def test_s_picks_go_through_a_grid_of_vs() -> None:
    picks = {"source_x": 0, "source_depth": 0, "receiver_x": 300, "receiver_depth": 400, "phase": ["P", "S"]}
    vp = np.full((6, 6), 2000.0)
    for times in (
        steinray.forward(vp, picks, spacing=100, vs=vp / 2),
        steinray.forward(vp, picks, spacing=100, vp_vs=2),
    ):
        np.testing.assert_allclose(times["predicted"], [0.25, 0.5], rtol=1e-4)


def test_the_dataset_has_vs_and_the_events(located: xr.Dataset) -> None:
    assert located.vs.dims == located.vp_vs_high.dims == ("z", "y", "x")
    assert located.latitude.dims == ("y", "x")
    np.testing.assert_allclose(located.velocity / located.vs, located.vp_vs, rtol=0.02)
    assert float(located.vp_vs.where(located.coverage > 5).median()) == pytest.approx(1.76, abs=0.05)
    assert float(located.poisson.where(located.coverage > 5).median()) == pytest.approx(0.26, abs=0.02)
    events = steinray.table(located, "events")
    np.testing.assert_allclose(located.event_latitude, events["latitude"])
    assert list(located.event.values) == [str(number) for number in range(1, 21)]
    assert located.event_origin_time.dtype.kind == "M"
