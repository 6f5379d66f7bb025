"""The Python client on a real master with a token and TLS, against the command line's own results."""

import math
import re
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import chdir
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from harness import (
    ROOT,
    SETTINGS,
    TOKEN,
    Site,
    assert_same,
    hill,
    job_arguments,
    local_result,
    long_job,
    run,
    survey,
    until,
)

import steinray
from steinray import Client, Picks


@pytest.fixture(scope="module")
def site(binary: Path, tmp_path_factory: pytest.TempPathFactory) -> Iterator[Site]:
    site = Site(binary, tmp_path_factory.mktemp("site"))
    with site.master(), site.worker():
        yield site


@pytest.fixture
def client(site: Site) -> Iterator[Client]:
    with site.client() as client:
        yield client


def test_a_table_gives_the_command_lines_result(client: Client, binary: Path, tmp_path: Path) -> None:
    table = hill().assign(error=0.001, valid=np.arange(144) != 3, remark="good")
    table.loc[5, "time"] = np.nan
    settings = SETTINGS | {"grid.origin": [0.0, 100.0]}
    job = client.submit(table, settings, name="línea 1")
    steps = list(job.diagnostics())
    result = job.result()

    assert_same(result, local_result(binary, tmp_path, job_arguments(tmp_path, table, settings)))
    assert result.velocity.isnull().any() and result.z.attrs["positive"] == "up"
    assert set(table.index) - set(result.pick.values) == {3, 5}
    assert "not used: remark" in result.attrs["notes"] and result.attrs["notes"] == "\n".join(job.notes())
    assert pd.DataFrame(steps).rms.tolist() == result.rms.values.tolist()
    assert [step.iteration for step in steps] == [1, 2, 3]
    assert len(steps[-1].particles) == 4 and steps[-1].model_error is None
    assert set(job.result("velocity").variables) == {"velocity", "x", "z"}
    assert job.status() in client.jobs() and (job.status().name, job.status().state) == ("línea 1", "succeeded")
    result.to_netcdf(tmp_path / "saved.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "saved.nc"), result)


def test_phase_codes_reach_the_master(client: Client) -> None:
    """A reflector 100 m down in ground of 2000 m/s, and a code 3 that is given no meaning."""
    pairs = pd.DataFrame(
        [(shot, 0, x, 0) for shot in (0, 200, 400) for x in range(25, 400, 50)],
        columns=["source_x", "source_depth", "receiver_x", "receiver_depth"],
    )
    offset = (pairs["source_x"] - pairs["receiver_x"]).abs()
    paths = {1.0: offset, 2.0: np.hypot(offset, 200), 3.0: offset + 500}
    table = pd.concat([pairs.assign(time=path / 2000, error=0.001, phase=code) for code, path in paths.items()])
    settings = {"input.reflections": {2: 1}, "prior.floating": [1], "solver.particles": 4, "grid.spacing": 20}
    with pytest.raises(steinray.InputError, match="phases 1, 3"):
        client.submit(table, settings)
    result = client.submit(table, settings | {"input.phases": [1]}).result()
    assert set(result.pick.values) == set(range(48))
    assert abs(float(result.interface_depth.sel(interface=1).interp(x=200)) - 100) < 5


def test_arrays_in_3d_and_in_other_units(client: Client, binary: Path, tmp_path: Path) -> None:
    random = np.random.default_rng(1)
    sources, receivers = np.repeat(random.uniform(0, 100, (4, 3)), 20, axis=0), random.uniform(0, 100, (80, 3))
    milliseconds = np.linalg.norm(sources - receivers, axis=1) / 5
    grid = {"grid.nodes": [9, 8, 7], "grid.spacing": 6.0, "grid.origin": [0, 0, 0], "prior.length": 20.0}
    settings = SETTINGS | grid | {"input.time_unit": "ms", "input.length_unit": "ft"}
    start = np.linspace(1400, 1700, 504, dtype=np.float32).reshape(7, 8, 9)
    result = client.submit(Picks(sources, receivers, milliseconds, 0.5), settings, start=start).result()

    columns = [f"{end}_{axis}" for end in ("source", "receiver") for axis in ("x", "y", "depth")]
    table = pd.DataFrame(np.c_[sources, receivers], columns=columns).assign(time=milliseconds, error=0.5)
    np.save(tmp_path / "start.npy", start)
    job = job_arguments(tmp_path, table, settings | {"prior.start": tmp_path / "start.npy"})
    assert_same(result, local_result(binary, tmp_path, job))


def test_located_grids_masks_and_surfaces_land_in_place(client: Client) -> None:
    # Over 4 MiB, with x first and reversed, and elevation rising.
    x, z = xr.Variable("x", np.linspace(130, -10, 1401)), xr.Variable("z", np.linspace(30, 110, 801))
    model = xr.DataArray(500 + x + 30 * (110 - z), {"x": x, "z": z})
    mask = np.zeros((11, 25), bool)
    mask[8:] = True
    settings = SETTINGS | {"grid.origin": np.array([0, 100]), "solver.seed": np.int64(3), "prior.tv": None}
    ground = [[0, 94], [60, 100], [120, 94]]
    job = client.submit(hill(), settings, start=model, truth=model, mask=mask, topography=ground)
    assert all(step.model_error is not None for step in job.diagnostics())
    result = job.result()
    expected = (500 + 30 * (110 - result.z) + result.x).where(result.start.notnull())
    np.testing.assert_allclose(result.start, expected, rtol=1e-5)
    assert (result.velocity_std[8:] < 1e-2).all() and (result.velocity_std[3:8] > 1).all()
    assert "follows the topography given" in result.attrs["notes"]

    fresh, warm = (client.submit(hill(), settings, initial=each).result() for each in (None, result.particles))
    assert not fresh.particles.equals(warm.particles)


def test_a_seafloor_holds_the_water(client: Client) -> None:
    table = survey().assign(receiver_depth=12.0, time=lambda t: np.hypot(t.source_x - t.receiver_x, 12) / 1600)
    result = client.submit(table, SETTINGS, seafloor=[[0, 12], [120, 12]]).result()
    np.testing.assert_allclose(result.velocity.sel(z=[0, 5, 10]), 1500, rtol=1e-6)


def test_a_job_is_cancelled_resumed_and_deleted(binary: Path, tmp_path: Path, caplog: pytest.LogCaptureFixture) -> None:
    site = Site(binary, tmp_path)
    with site.master(), site.client() as client:
        many = pd.concat([survey()] * 800)
        large = client.submit(many, SETTINGS)
        assert large.status().picks == len(many)
        large.cancel()

        job = client.submit(survey(), SETTINGS, key="once")
        assert client.submit(survey(), SETTINGS, key="once").id == job.id
        with pytest.raises(steinray.InputError, match="use a new key"):
            client.submit(survey()[1:], SETTINGS, key="once")
        until("the job to wait", lambda: job.status().state == "waiting")
        with pytest.raises(TimeoutError, match="has not ended"):
            job.result(timeout=1)
        assert "waiting for a worker" in caplog.text and job.status().progress is None
        for too_early in (job.snapshot, job.delete):
            with pytest.raises(steinray.JobStateError):
                too_early()
        assert job.cancel().state == "cancelled"
        with pytest.raises(steinray.JobFailedError, match="cancelled"):
            job.result()

        with site.worker():
            job.resume()
            assert job.result().sizes["iteration"] == 3
            job.resume(2)
            for endless in (math.inf, 1e300, 1e12):
                job.wait(endless)
            assert job.result().sizes["iteration"] == 5
            assert [worker.name for worker in client.workers()] == ["only"]
        job.delete()
        with pytest.raises(steinray.JobNotFoundError):
            job.status()


def test_diagnostics_outlast_a_killed_master(binary: Path, tmp_path: Path) -> None:
    site, arguments = Site(binary, tmp_path), long_job(binary, tmp_path, 2)
    with site.client() as client, site.client(patience=0.5) as hasty, site.worker() as worker:
        with site.master():
            job = client.job(run(binary, "submit", *arguments, **site.variables).strip())
            stream = job.diagnostics()
            steps = [next(stream), next(stream)]
            worker.send_signal(signal.SIGSTOP)
            assert not job.snapshot().attrs["finished"] and hasty.jobs()
        with pytest.raises(steinray.UnreachableError, match="cannot reach the master"):
            hasty.jobs()
        worker.send_signal(signal.SIGCONT)
        with site.master():
            steps += stream
            result = job.result()
    assert [step.iteration for step in steps] == list(range(1, steps[0].iterations + 1))
    assert_same(result, local_result(binary, tmp_path, arguments))


def test_the_manual_runs_with_credentials_from_the_environment(site: Site, tmp_path: Path) -> None:
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.DOTALL)
    survey().to_csv(tmp_path / "picks.csv", index=False)
    (tmp_path / "token").write_text(f"{TOKEN}\n")
    variables = site.variables | {"STEINRAY_TOKEN": "outranked", "STEINRAY_TOKEN_FILE": tmp_path / "token"}
    with chdir(tmp_path):
        output = run(sys.executable, "-c", "".join(blocks), PYTHONPATH=ROOT / "python/src", **variables)
    assert "DataArray 'velocity'" in output and xr.load_dataset(tmp_path / "line-1.nc").sizes["particle"] == 8


def test_bad_credentials_are_explained_at_once(site: Site, tmp_path: Path) -> None:
    with site.client(token="wrong") as client, pytest.raises(steinray.AccessError, match="STEINRAY_TOKEN"):
        client.submit(survey(), SETTINGS)
    began, stranger = time.monotonic(), Site(site.binary, tmp_path)
    for client in (site.client(tls_ca=stranger.certificate), Client(f"http://{site.address}", token=TOKEN)):
        with client, pytest.raises(steinray.UnreachableError, match="its scheme and `tls_ca`"):
            client.jobs()
    assert time.monotonic() - began < 30
    with pytest.raises(steinray.InputError) as refusal:
        site.client(token="hunter 2")
    assert "hunter" not in str(refusal.value)
    with pytest.raises(steinray.InputError, match="no PEM certificate"):
        site.client(tls_ca=site.key)
    with pytest.raises(steinray.InputError, match="not a URL"):
        Client("ftp://127.0.0.1")


GRID = xr.DataArray(np.full((3, 2), 900.0), {"z": [0, 10, 20], "x": [0, 100]})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"picks": "line.sgt"}, "not a str"),
        ({"picks": survey()[:0]}, "one value for each pick"),
        ({"picks": survey().rename(columns={"time": "t"})}, "lacks time"),
        ({"picks": survey().assign(source_y=0)}, "lacks receiver_y"),
        ({"picks": survey().assign(source_elevation=0)}, "both depths and elevations"),
        ({"picks": survey().assign(time="soon")}, "`time` must hold plain numbers"),
        ({"picks": survey().assign(time=pd.Timedelta(1, "s"))}, "`time` must hold plain numbers"),
        ({"picks": survey().assign(valid=np.nan)}, "`valid` must be"),
        ({"picks": survey().assign(time=1000 * survey().time)}, "the setting input.time_unit=ms"),
        ({"settings": {"solver": {"particels": 3}}}, "the nearest is `solver.particles`"),
        ({"settings": {"solver": {"seed": 1}, "solver.seed": 2}}, "given twice"),
        ({"settings": {"input.vertical": "elevation"}}, "applies to files"),
        ({"settings": {"input.time_unit": "hours"}}, "expected one of s, ms"),
        ({"settings": {"prior.start": Path("start.nc")}}, "not a PosixPath"),
        ({"settings": {"prior.start": "start.nc"}}, "did not come with the job"),
        ({"settings": {"prior.start": {"v0": 500, "gradient": 40}}, "start": GRID}, "beside `start=`"),
        ({"start": GRID.assign_coords(z=[0, 10, 30])}, "not evenly spaced along z"),
        ({"start": GRID.rename(z="depth")}, "needs z"),
        ({"start": GRID.assign_coords(x=("x", [0, 0.1], {"units": "km"}))}, "convert it to metres"),
        ({"start": np.full((4, 4), 900)}, "`prior.start`"),
        ({"initial": GRID}, "no dimension `particle`"),
        ({"topography": [0, 1, 2]}, "a row of x"),
        ({"seafloor": [[0, 1, 2]]}, "the same as the picks'"),
        ({"logs": {"x": [5], "depth": [2]}}, "a table of x, depth, velocity"),
        ({"contacts": {"x": [5], "depth": [2, 3]}}, "one value of each column"),
        ({"contacts": {"x": [5], "depth": [2], "interface": [-1]}}, "counts from 1"),
    ],
)
def test_bad_input_names_its_cause(client: Client, changes: dict[str, Any], message: str) -> None:
    usual: dict[str, Any] = {"picks": survey(), "settings": SETTINGS}
    with pytest.raises(steinray.InputError, match=message):
        client.submit(**(usual | changes))


def test_an_upload_past_the_limit_is_refused(client: Client) -> None:
    with pytest.raises(steinray.LimitError, match="--max-upload"):
        client.submit(survey(), SETTINGS, start=np.full((3000, 3000), 900, np.float32))


def test_missing_and_masked_values_are_nan() -> None:
    places = np.zeros((2, 2))
    for times in (np.ma.masked_equal([1.0, -999.0], -999), pd.array([1.0, None], dtype="Float64"), [1.0, None]):
        np.testing.assert_array_equal(Picks(places, places, times).time, [1.0, np.nan])  # type: ignore[arg-type]
    with pytest.raises(steinray.InputError, match="a row for each of the 3 times"):
        Picks(places, places, [1, 2, 3])
