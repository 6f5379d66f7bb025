"""Fixtures of the pytest files: the binary, small results, and a headless browser."""

import json
import os
import shutil
import subprocess
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path

import pytest
from selenium import webdriver
from selenium.webdriver.chrome.service import Service

ROOT = Path(__file__).resolve().parent.parent


@pytest.fixture(scope="session", autouse=True)
def binary() -> Path:
    """The program under test: $STEINRAY, or else what `cargo build` made. The Python package runs it too."""
    path = Path(os.environ.get("STEINRAY", ROOT / "target/debug/steinray")).resolve()
    os.environ["STEINRAY"] = str(path)
    return path


@pytest.fixture(scope="session")
def steinray(binary: Path) -> Callable[..., str]:
    """Runs a command that must succeed, and returns its standard output."""

    def run(*arguments: object) -> str:
        done = subprocess.run([str(binary), *map(str, arguments)], capture_output=True, text=True, check=False)
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run


@pytest.fixture(scope="session")
def result(steinray: Callable[..., str], tmp_path_factory: pytest.TempPathFactory) -> Callable[[str], Path]:
    """The result folder of a short run of a bundled example, made once."""

    @cache
    def invert(example: str) -> Path:
        out = tmp_path_factory.mktemp(example)
        quick = ["--set", "solver.particles=6", "--set", "solver.iterations=4"]
        steinray("invert", ROOT / "examples" / example / "job.toml", "--out", out, *quick)
        return out

    return invert


class Browser(webdriver.Chrome):
    """Chromium, with what its pages have logged and requested since it was last asked."""

    downloads: Path

    def console_errors(self) -> list[str]:
        return [entry["message"] for entry in self.get_log("browser") if entry["level"] in ("SEVERE", "WARNING")]

    def requests(self) -> list[str]:
        """Every address asked for, but for data that a page holds itself."""
        events = [json.loads(entry["message"])["message"] for entry in self.get_log("performance")]
        urls = [event["params"]["request"]["url"] for event in events if event["method"] == "Network.requestWillBeSent"]
        return [url for url in urls if not url.startswith(("data:", "blob:", "chrome:", "about:"))]


@pytest.fixture(scope="session")
def chromium(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Browser]:
    driver = shutil.which("chromedriver")
    assert driver, "the browser tests need chromium and chromedriver (Debian: chromium-driver)"
    downloads = tmp_path_factory.mktemp("downloads")
    options = webdriver.ChromeOptions()
    # The sandbox cannot start as root, as in a container. No name but localhost resolves, so nothing leaves.
    for flag in ("--headless=new", "--no-sandbox", "--disable-dev-shm-usage", "--window-size=1200,900"):
        options.add_argument(flag)
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    preferences = {
        "download.default_directory": str(downloads),
        "profile.default_content_setting_values.automatic_downloads": 1,
    }
    options.add_experimental_option("prefs", preferences)
    with Browser(options=options, service=Service(driver)) as started:
        started.downloads = downloads
        yield started


@pytest.fixture
def browser(chromium: Browser) -> Browser:
    """The browser on a blank page, with empty logs and no downloads."""
    chromium.get("about:blank")
    chromium.console_errors()
    chromium.requests()
    for download in chromium.downloads.iterdir():
        download.unlink()
    return chromium
