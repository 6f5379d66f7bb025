"""`invert`, `open`, `check`, `forward` and `query`, against the command line's own answers and closed forms."""

import copy
import gc
import io
import json
import os
import pickle
import shutil
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from harness import (
    ROOT,
    SETTINGS,
    Site,
    assert_same,
    environment,
    hill,
    job_arguments,
    local_result,
    run,
    survey,
    until,
)

import steinray

ENDLESS = SETTINGS | {"solver.iterations": 100_000}


@pytest.fixture(scope="module")
def line() -> xr.Dataset:
    return steinray.invert(survey(), SETTINGS)


@pytest.fixture(scope="module")
def site(binary: Path, tmp_path_factory: pytest.TempPathFactory) -> Iterator[Site]:
    site = Site(binary, tmp_path_factory.mktemp("site"))
    with site.master(), site.worker():
        yield site


def test_every_kind_of_picks_gives_the_command_lines_bits(line: xr.Dataset, binary: Path, tmp_path: Path) -> None:
    expected = local_result(binary, tmp_path, job_arguments(tmp_path, survey(), SETTINGS))
    assert_same(line, expected)
    renamed = survey().set_axis(["Shot X", "Shot depth", "Geophone X", "Geophone depth", "t (s)"], axis=1)
    columns = {name: values.tolist() for name, values in survey().items()}
    for picks in (tmp_path / "picks.csv", renamed.set_index("Shot X"), columns, steinray.Picks.from_table(survey())):
        assert_same(steinray.invert(picks, SETTINGS), expected)
    assert_same(steinray.invert(str(tmp_path / "local/job.toml")), expected)


def test_a_pool_gives_the_same_dataset(site: Site, capsys: pytest.CaptureFixture[str]) -> None:
    table = pd.concat([hill(), hill()[:9]], ignore_index=True).assign(valid=lambda rows: rows.index != 3)
    table.loc[5, "time"] = np.nan
    settings = SETTINGS | {"grid.origin": [0.0, 100.0], "validate.holdout": 7}
    with site.client() as client:
        here, there = steinray.invert(table, settings), steinray.invert(table, settings, master=client)
        job = client.job(client.jobs()[-1].id)
        streamed, fetched = job.result(), job.fetch()
    shown = capsys.readouterr().err
    assert shown.count("3/3") >= 2 and shown.count("choosing the prior") >= 2
    assert set(table.index) - set(here.pick.values) == {3, 5} and here.withheld.any()
    for other in (there, fetched, streamed[list(here.data_vars)]):
        xr.testing.assert_equal(here, other)
    assert set(streamed.attrs) <= set(here.attrs)
    with pytest.raises(steinray.InputError, match=r"Job\.fetch"):
        steinray.query(streamed, well=60)


def test_a_pools_refusals_keep_their_kind(site: Site) -> None:
    with site.client(token="wrong") as stranger, pytest.raises(steinray.AccessError):
        steinray.invert(survey(), SETTINGS, master=stranger)
    with site.client() as client, pytest.raises(steinray.InputError, match=r"input\.time_unit=ms"):
        steinray.invert(survey().eval("time = 1000 * time"), SETTINGS, master=client)


def test_a_pygimli_container_reads_as_its_file_does(tmp_path: Path) -> None:
    import pygimli
    from pygimli.physics import traveltime

    for place in (lambda x, height: [x, height, 0], lambda x, height: [x, 0, height]):
        data = traveltime.DataContainerTT()
        for x in np.linspace(0, 115, 24):
            data.createSensor(pygimli.Pos(*place(x, 100 - 0.1 * abs(x - 60))))
        shot, geophone = np.array([(s, g) for s in (0, 8, 15, 23) for g in range(24) if s != g]).T
        data.resize(len(shot))
        data["s"], data["g"], data["t"] = shot, geophone, 0.05 * np.arcsinh(0.2 * np.abs(shot - geophone))
        data["err"], data["valid"] = np.full(len(shot), 0.001), (np.arange(len(shot)) != 3).astype(float)
        found = steinray.check(data)
        assert [found[key] for key in ("picks", "dropped", "sources", "dimension")] == [91, 1, 4, 2]

        data.save(str(tmp_path / "line.sgt"))
        settings = SETTINGS | {"grid.origin": [0.0, 100.0]}
        given, saved = steinray.invert(data, settings), steinray.invert(tmp_path / "line.sgt", settings)
        np.testing.assert_allclose(given.velocity, saved.velocity, rtol=1e-3)
    with pytest.raises(steinray.InputError, match="no `s` and `g`"):
        steinray.check(pygimli.DataContainer())


def test_settings_take_data_in_place_of_files(line: xr.Dataset) -> None:
    mask = np.zeros((11, 25), bool)
    mask[8:] = True
    x, z = xr.Variable("x", [130, -10]), xr.Variable("z", [0.03, 0.11], {"positive": "up", "units": "km"})
    start = xr.DataArray([[3030, 630], [2890, 490]], {"x": x, "z": z})
    ground = pd.DataFrame({"x": [0, 60, 120], "elevation": [94, 100, 94]})
    given = {"grid": {"origin": np.array([0, 100]), "mask": mask, "topography": ground}, "prior.start": start}
    result = steinray.invert(hill(), SETTINGS | {"grid.origin": None} | given)
    np.testing.assert_allclose(result.velocity[8:], (500 + 30 * (110 - result.z) + result.x)[8:], rtol=1e-5)
    assert "follows the topography given" in result.attrs["notes"]

    warm = steinray.invert(survey(), SETTINGS | {"solver.initial": line})
    assert not warm.particles.equals(line.particles) and "initial.bin" in warm.attrs["settings"]


def test_a_folder_is_kept_opened_and_never_replaced_unasked(line: xr.Dataset, tmp_path: Path) -> None:
    out = steinray.save(line, tmp_path / "-the result")
    opened = steinray.open(out)
    xr.testing.assert_identical(opened, line)
    assert (out / "report.html").exists() and steinray.table(opened).predicted.tolist() == line.predicted.data.tolist()
    line.to_netcdf(tmp_path / "saved.nc", engine="scipy")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "saved.nc"), line)

    with pytest.raises(steinray.InputError, match="not an empty folder"):
        steinray.save(line, out)
    with pytest.raises(steinray.InputError, match="overwrite=True"):
        steinray.invert(survey(), SETTINGS, out=out)
    steinray.invert(survey(), SETTINGS | {"solver.seed": 1}, out=out, overwrite=True)
    with pytest.raises(steinray.InputError, match="no longer holds this result"):
        steinray.query(opened, well=60)

    for name in ("result.nc", "fit.csv", "summary.json"):
        damaged = shutil.copytree(out, tmp_path / f"cut {name}")
        os.truncate(damaged / name, 60)
        with pytest.raises(steinray.InputError, match="not a whole result"):
            steinray.open(damaged)


def test_a_temporary_folder_lasts_as_long_as_any_copy_of_its_result() -> None:
    result = steinray.invert(survey(), SETTINGS)
    folder, part = result.encoding["folder"].path, copy.deepcopy(result).sel(x=slice(0, 50))
    assert pickle.loads(pickle.dumps(result)).equals(result)
    del result
    gc.collect()
    assert len(steinray.query(part, well=20)) == 11
    del part
    gc.collect()
    assert not folder.exists()


def test_a_result_of_the_first_release_opens() -> None:
    [folder] = {file.parent for file in (ROOT / "tests/fixtures/v1").rglob("result.nc")}
    assert_same(steinray.open(folder), folder / "result.nc")


def test_check_and_query_are_the_command_lines(line: xr.Dataset, binary: Path, tmp_path: Path) -> None:
    job = job_arguments(tmp_path, survey(), SETTINGS)
    assert steinray.check(job[0], SETTINGS) == json.loads(run(binary, "check", *job, "--json"))
    folder = steinray.save(line, tmp_path / "result")
    questions: list[tuple[dict[str, Any], str]] = [
        ({"depth_to": 900}, "--depth-to 900"),
        ({"exceeds": np.float32(900), "at": 35}, "--exceeds 900 --at 35"),
        ({"well": [60.0]}, "--well 60"),
    ]
    for question, flags in questions:
        expected = pd.read_csv(io.StringIO(run(binary, "query", folder, *flags.split())))
        pd.testing.assert_frame_equal(steinray.query(line, **question), expected)
    np.testing.assert_allclose(steinray.query(folder, well=60).velocity, line.velocity.sel(x=60), rtol=1e-5)


def test_statics_are_the_time_through_the_gradient(line: xr.Dataset) -> None:
    found = steinray.statics(line, depth=10, datum=-20, velocity=2000)
    assert found.kind.value_counts().to_dict() == {"receiver": 24, "source": 6} and (found.static_std > 0).all()
    assert found.static.median() == pytest.approx(-np.log(900 / 500) / 40 - 10 / 2000, rel=0.1)
    with pytest.raises(steinray.InputError, match="`depth=METRES`"):
        steinray.statics(line, interface=1)


def test_smooth_ground_has_no_bedrock_and_says_so(line: xr.Dataset, caplog: pytest.LogCaptureFixture) -> None:
    for question in (steinray.query(line, bedrock=True), steinray.query(line, interface=2, at=60)):
        assert question.below_ground.isna().all() and (question.reached == 0).all()
    assert len(caplog.records) == 2 and "`depth_to=VELOCITY`" in caplog.text


def test_bedrock_is_found_and_boreholes_arrive_by_either_route(site: Site) -> None:
    # 6 m of soil at 500 m/s, over rock at 2,000 m/s.
    offset = (survey().source_x - survey().receiver_x).abs()
    table = survey().assign(time=np.minimum(offset / 500, offset / 2000 + 12 * np.sqrt(500**-2 - 2000**-2)))
    settings = {"grid.spacing": [4.0, 1.5], "noise.sigma": 0.0005, "prior.interfaces": 1, "solver.particles": 6}
    contacts = pd.DataFrame({"x": [40.0], "depth": [6.0], "error": [0.2]})
    result = steinray.invert(table, settings | {"wells.contacts": contacts})
    bedrock = steinray.query(result, bedrock=True)
    np.testing.assert_allclose(bedrock.below_ground, result.bedrock_depth, rtol=1e-4)
    assert abs(steinray.query(result, interface=1, at=70).below_ground.item() - 6) < 1.5
    with site.client() as client:
        assert client.submit(table, settings, contacts=contacts).result().particles.equals(result.particles)


def test_forward_matches_the_closed_form_and_the_fit(line: xr.Dataset) -> None:
    picks = survey().sample(frac=1, random_state=0)
    x, z = xr.Variable("x", np.arange(121.0)), xr.Variable("z", np.arange(61.0))
    model = xr.DataArray(500 + 40 * z + 0 * x, {"z": z, "x": x})
    bare = picks.drop(columns="time")
    for times in (steinray.forward(model.T, bare), steinray.forward(model.to_numpy(), bare, spacing=(1, 1))):
        pd.testing.assert_series_equal(times.predicted, picks.time, check_names=False, rtol=5e-3)
    again = steinray.forward(line, survey())
    np.testing.assert_allclose(again.predicted, line.predicted, rtol=1e-3)
    assert (again.sigma == 0.0005).all() and (again.predicted_std > 0).all()


def test_three_decimals_are_not_taken_for_thousands() -> None:
    table = {"source_x": 1.125, "receiver_x": [11.125, 21.125, 31.125], "time (ms)": [10.125, 20.125, 30.125]}
    assert steinray.check(table)["time_max"] == 0.030125


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda _: steinray.invert("absent.sgt"), "absent.sgt"),
        (lambda _: steinray.invert(np.zeros((4, 5))), "not this ndarray"),
        (lambda _: steinray.invert({"time": [1, 2], "source_x": [1]}), "do not make a table"),
        (lambda _: steinray.invert(survey().drop(columns="time")), r"^table\.csv"),
        (lambda _: steinray.invert(survey().assign(time=pd.Timedelta(1, "s"))), r"^table\.csv"),
        (lambda _: steinray.invert(survey(), {"solver.particels": 3}), "the nearest is `solver.particles`"),
        (lambda _: steinray.invert(survey(), "job.toml"), "settings are a dict"),
        (lambda _: steinray.invert(survey(), threads=0), "`threads`"),
        (lambda _: steinray.invert(survey(), master="127.0.0.1:1", threads=1), "on this machine"),
        (lambda _: steinray.check(survey(), {"prior.start": xr.DataArray(np.ones(3), dims="z")}), "no coordinates"),
        (lambda _: steinray.forward(np.full((9, 9), 900), survey()), "give it with `spacing`"),
        (lambda _: steinray.example("moon"), "refraction"),
        (lambda _: steinray.open(ROOT / "docs"), "holds no result.nc"),
        (lambda line: steinray.table(line, "delays"), "it has diagnostics, fit"),
        (lambda line: steinray.query(line), "ask one question"),
        (lambda line: steinray.query(line, depth_to=-1), "above 0"),
        (lambda line: steinray.query(line, well=-500), "outside the model"),
    ],
)
def test_bad_input_names_its_cause(line: xr.Dataset, call: Any, message: str) -> None:
    with pytest.raises(steinray.InputError, match=message):
        call(line)


def test_a_job_too_large_for_the_machine_is_a_limit_error() -> None:
    with pytest.raises(steinray.LimitError, match=r"grid\.spacing"):
        steinray.invert(survey(), {"grid.spacing": 1e-4})


def test_progress_can_be_silenced_but_warnings_cannot(
    capsys: pytest.CaptureFixture[str], caplog: pytest.LogCaptureFixture
) -> None:
    result = steinray.invert(survey(), SETTINGS | {"noise.sigma": 1e-6}, progress=False)
    assert capsys.readouterr() == ("", "")
    assert len(caplog.records) == len(result.attrs["warnings"].splitlines()) > 0


@contextmanager
def inverting(folder: Path, options: str = "", **variables: object) -> Iterator[tuple[subprocess.Popen[str], Path]]:
    """Python in the middle of an endless job, and the /proc entry of its child."""
    survey().to_csv(folder / "picks.csv", index=False)
    (folder / "tmp").mkdir()
    script = f"""
import signal, steinray, sys
signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    steinray.invert("picks.csv", {ENDLESS}, {options})
except KeyboardInterrupt:
    print("interrupted", flush=True)
    sys.stdin.read()
"""
    variables = environment(PYTHONPATH=ROOT / "python/src", TMPDIR=folder / "tmp", **variables)
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with (
        (folder / "log").open("w") as log,
        subprocess.Popen([sys.executable, "-c", script], cwd=folder, env=variables, stderr=log, **pipes) as python,
    ):
        try:
            until("the progress bar", lambda: "chi2" in (folder / "log").read_text())
            [child] = run("pgrep", "-P", python.pid).split()
            yield python, Path("/proc", child)
        finally:
            python.kill()


def test_ctrl_c_leaves_no_process_and_no_file(tmp_path: Path) -> None:
    # As in a notebook, the signal goes to Python alone.
    with inverting(tmp_path) as (python, child):
        python.send_signal(signal.SIGINT)
        assert python.stdout and python.stdout.readline() == "interrupted\n"
        assert not child.exists() and not any((tmp_path / "tmp").iterdir())


def test_a_killed_python_takes_its_child_with_it(tmp_path: Path) -> None:
    with inverting(tmp_path) as (python, child):
        python.kill()
        until("the child to exit", lambda: not (child / "exe").exists(), 30)


def test_ctrl_c_cancels_the_job_on_a_pool(site: Site, tmp_path: Path) -> None:
    with inverting(tmp_path, f"master={site.url!r}", **site.variables) as (python, child), site.client() as client:
        python.send_signal(signal.SIGINT)
        assert python.stdout and python.stdout.readline() == "interrupted\n"
        assert not child.exists()
        until("the cancellation", lambda: client.jobs()[-1].state == "cancelled", 30)
