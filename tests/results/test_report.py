"""The report in a real browser: it is offline, its controls work, and users' text stays text."""

import shutil
from collections.abc import Callable
from pathlib import Path
from xml.etree import ElementTree

import pytest
from conftest import ROOT, Browser
from selenium.webdriver.common.by import By
from selenium.webdriver.common.keys import Keys
from selenium.webdriver.support.wait import WebDriverWait

# The text that sticks out of its figure, where it would be cut off.
CLIPPED = """
return [...document.querySelectorAll('.picture > svg')].flatMap(svg => {
  const frame = svg.getBoundingClientRect();
  return [...svg.querySelectorAll('text')].filter(text => {
    const box = text.getBoundingClientRect();
    return box.left < frame.left - 1 || box.right > frame.right + 1 || box.bottom > frame.bottom + 1;
  }).map(text => text.textContent);
});
"""


@pytest.mark.parametrize(("example", "sliders"), [("vsp", 1), ("refraction", 2), ("3d", 6)])
def test_the_page_is_offline_and_its_sliders_work(
    browser: Browser, result: Callable[[str], Path], example: str, sliders: int
) -> None:
    page = (result(example) / "report.html").as_uri()
    browser.get(page)
    verdict = browser.find_element(By.ID, "Verdict").text
    assert all(question in verdict for question in ("Did it fit?", "Did it settle?", "How deep", "What was assumed?"))
    assert browser.execute_script(CLIPPED) == []

    figures = browser.find_elements(By.CSS_SELECTOR, "figure:has(input)")
    assert len(figures) == sliders
    for figure in figures:
        seen = []
        for key in (Keys.HOME, Keys.END):
            figure.find_element(By.TAG_NAME, "input").send_keys(key)
            reading = figure.find_element(By.TAG_NAME, "output").text
            assert reading in figure.find_element(By.CLASS_NAME, "picture").text
            seen.append(reading)
        assert seen[0] != seen[1]
    assert browser.console_errors() == []
    assert browser.requests() == [page]


def downloaded(browser: Browser, name: str) -> bytes:
    path = browser.downloads / name
    WebDriverWait(browser, 30).until(lambda _: path.exists() and path.stat().st_size > 0)
    return path.read_bytes()


def test_the_figure_shown_is_saved(browser: Browser, result: Callable[[str], Path]) -> None:
    browser.get((result("3d") / "report.html").as_uri())
    figure = browser.find_element(By.ID, "depth-slices")
    figure.find_element(By.TAG_NAME, "input").send_keys(Keys.END)
    saved = {}
    for kind in ("svg", "png"):
        browser.execute_script("arguments[0].scrollIntoView({block: 'center'})", figure)
        figure.find_element(By.CSS_SELECTOR, f"[data-save={kind}]").click()
        saved[kind] = downloaded(browser, f"depth-slices.{kind}")
    svg = ElementTree.fromstring(saved["svg"])
    assert svg.tag == "{http://www.w3.org/2000/svg}svg"
    assert "Mean velocity at depth = 39.0 m" in svg.itertext()
    assert saved["png"].startswith(b"\x89PNG")
    assert int.from_bytes(saved["png"][16:20], "big") == 2 * int(svg.attrib["width"])
    assert browser.console_errors() == []


def test_a_name_with_markup_stays_text(browser: Browser, steinray: Callable[..., str], tmp_path: Path) -> None:
    name = "<img src=x onerror=alert(1)> & 'line' \"1\".csv"
    shutil.copy(ROOT / "examples/vsp/picks.csv", tmp_path / name)
    steinray("invert", tmp_path / name, "--out", tmp_path / "result", "--set", "solver.method=map")
    browser.get((tmp_path / "result/report.html").as_uri())
    assert browser.find_element(By.TAG_NAME, "h1").text == name
    assert browser.find_elements(By.TAG_NAME, "img") == []
    assert browser.console_errors() == []
