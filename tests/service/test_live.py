"""The master's live page in a browser, while jobs run."""

import secrets
import subprocess
import urllib.error
import urllib.request
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import pytest
from conftest import Browser
from selenium.common.exceptions import StaleElementReferenceException
from selenium.webdriver.common.by import By
from selenium.webdriver.common.keys import Keys
from selenium.webdriver.support.select import Select
from selenium.webdriver.support.wait import WebDriverWait

HOSTILE = "<img src=x onerror=alert(1)>"

SETTINGS = """
picks = "{name}.csv"
noise = {{ sigma = 0.001, statics = false }}
prior = {{ start = {{ v0 = 900.0, gradient = 20.0 }}, std = 0.2, length = 20.0 }}
solver = {{ particles = 8, iterations = {iterations} }}
grid = {{ spacing = 4.0, layered = {layered} }}
"""


@dataclass
class Cluster:
    url: str
    token: str
    flags: list[str]
    folder: Path
    steinray: Callable[..., str]

    def submit(self, name: str, *, areal: bool = False, layered: bool = False, iterations: int = 4) -> str:
        """Queues a survey over ground that gets faster with depth and along x."""
        lines = [0, 30, 60] if areal else [0]
        stations = [(x, y) for x in range(0, 101, 20 if areal else 10) for y in lines]
        rows = ["source_x,source_y,source_depth,receiver_x,receiver_y,receiver_depth,time"]
        for sx, sy in stations[::2]:
            for rx, ry in stations:
                offset = ((sx - rx) ** 2 + (sy - ry) ** 2) ** 0.5
                if offset > 0:
                    rows.append(f"{sx},{sy},0,{rx},{ry},0,{offset / (900 + 2 * offset + sx + rx)}")
        (self.folder / f"{name}.csv").write_text("\n".join(rows))
        job = self.folder / "job.toml"
        job.write_text(SETTINGS.format(name=name, iterations=iterations, layered=str(layered).lower()))
        return self.steinray("submit", job, *self.flags).strip()

    def open(self, browser: Browser) -> None:
        browser.get(self.url.replace("://", f"://anyone:{self.token}@"))


@contextmanager
def running(*command: object) -> Iterator[subprocess.Popen[str]]:
    with subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.fixture
def cluster(binary: Path, steinray: Callable[..., str], browser: Browser, tmp_path: Path) -> Iterator[Cluster]:
    token, file = secrets.token_hex(12), tmp_path / "token"
    file.write_text(token)
    with running(
        binary, "master", "--state", tmp_path / "state", "--listen", "127.0.0.1:0", "--token-file", file
    ) as master:
        assert master.stdout
        url = master.stdout.readline().strip()
        flags = ["--master", url, "--token-file", str(file)]
        with running(binary, "worker", "--threads", 1, "--name", HOSTILE, *flags):
            yield Cluster(url, token, flags, tmp_path, steinray)
            browser.get("about:blank")


def text(browser: Browser, selector: str) -> str:
    return " ".join(element.text for element in browser.find_elements(By.CSS_SELECTOR, selector))


def wait(browser: Browser, condition: Callable[[], object]) -> None:
    WebDriverWait(browser, 120, ignored_exceptions=[StaleElementReferenceException]).until(lambda _: condition())


def assert_clean(browser: Browser, cluster: Cluster) -> None:
    assert browser.console_errors() == []
    requests, host = browser.requests(), cluster.url.removeprefix("http://")
    assert requests and all(url.split("/")[2].split("@")[-1] == host for url in requests)


def test_a_running_job_moves_and_names_stay_text(browser: Browser, cluster: Cluster) -> None:
    cluster.open(browser)
    wait(browser, lambda: "None yet" in text(browser, "aside"))
    job = cluster.submit(HOSTILE, iterations=100_000)
    wait(browser, lambda: "Standard deviation (m/s)" in text(browser, "#model"))
    first = text(browser, "#model p")
    wait(browser, lambda: text(browser, "#model p") != first and "Standard deviation (%)" in text(browser, "#curves"))
    browser.save_screenshot(cluster.folder / "running.png")
    cluster.steinray("cancel", job, *cluster.flags)
    wait(browser, lambda: "cancelled" in text(browser, "#summary"))

    assert text(browser, "#name") == f"{HOSTILE}.csv" and HOSTILE in text(browser, "#workers")
    assert browser.find_elements(By.TAG_NAME, "img") == []
    assert_clean(browser, cluster)


def test_layered_and_3d_jobs_can_be_chosen_and_sliced(browser: Browser, cluster: Cluster) -> None:
    layered, volume = cluster.submit("well", layered=True), cluster.submit("patch", areal=True)
    for job in (layered, volume):
        cluster.steinray("watch", job, *cluster.flags)
    cluster.open(browser)
    wait(browser, lambda: text(browser, "#position").startswith("y = "))
    Select(browser.find_element(By.ID, "axis")).select_by_value("z")
    browser.find_element(By.ID, "share").send_keys(Keys.HOME)
    wait(browser, lambda: text(browser, "#position") == "depth = 0 m" and "y (m)" in text(browser, "#model"))
    browser.save_screenshot(cluster.folder / "volume.png")

    browser.find_element(By.CSS_SELECTOR, f"a[href='#{layered}']").click()
    wait(browser, lambda: "95% interval" in text(browser, "#model"))
    assert not browser.find_element(By.ID, "slicer").is_displayed()
    browser.save_screenshot(cluster.folder / "layered.png")
    assert_clean(browser, cluster)


@pytest.mark.parametrize("path", ["/", "/live/live.js", "/live/status", "/live/jobs/0/model/y/0"])
def test_nothing_is_shown_without_the_token(cluster: Cluster, path: str) -> None:
    with pytest.raises(urllib.error.HTTPError, match="401"):
        urllib.request.build_opener(urllib.request.ProxyHandler({})).open(cluster.url + path)
