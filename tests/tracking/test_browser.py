"""The report and the MLflow UI, as headless Chromium shows them."""

import re
import shutil
import subprocess
from urllib.parse import urlsplit

import psutil
import pytest

from grsm.report.page import write_report
from grsm.tracking.tracker import Tracker
from tests import records
from tests.fixtures import GRSM, free_port, running

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
CUT_OFF = """svgs => svgs.flatMap(svg => [...svg.querySelectorAll("text")].filter(text => {
    const inner = text.getBoundingClientRect(), outer = svg.getBoundingClientRect();
    return inner.left < outer.left - 1 || inner.right > outer.right + 1
        || inner.top < outer.top - 1 || inner.bottom > outer.bottom + 1;
}).map(text => text.textContent))"""
BROKEN_NUMBERS = r"""root => {
    const walker = document.createTreeWalker(root, NodeFilter.SHOW_TEXT), broken = [];
    while (walker.nextNode())
        for (const number of walker.currentNode.data.matchAll(/-?\d[\d.e-]*\d(\u00a0\S+)?/g)) {
            const range = new Range();
            range.setStart(walker.currentNode, number.index);
            range.setEnd(walker.currentNode, number.index + number[0].length);
            if (range.getClientRects().length > 1) broken.push(number[0]);
        }
    return broken;
}"""

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(CHROMIUM is None, reason="there is no chromium on PATH to drive"),
]


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api")
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=OFFLINE)


@pytest.fixture
def page(browser):
    with browser.new_page(viewport={"width": 1500, "height": 1000}) as opened:
        opened.set_default_timeout(90_000)
        yield opened


def test_the_report_shows_the_answer_and_odd_names_as_text(page, tmp_path):
    record, path = records.with_odd_names(), tmp_path / "report.html"
    write_report(record, path)
    requests, complaints = [], []
    page.on("request", lambda request: requests.append(request.url))
    # The page's own policy would stop a request before it is made, and say so on the console.
    page.on("console", lambda message: complaints.append(message.text))
    page.goto(path.as_uri(), wait_until="networkidle")

    assert (requests, complaints) == ([path.as_uri()], [])
    assert page.locator("b, i, img, script").count() == 0
    assert page.inner_text("h1") == "<i>odd"
    assert page.inner_text(".headline").startswith(record.result.verdict.capitalize())
    cells = page.locator("#summary td").all_inner_texts()
    assert {*records.ODD_INPUTS, *records.ODD_OUTPUTS, *record.result.failures} <= set(cells)
    shown = float(cells[cells.index("$a_{1$") + 1])
    assert shown == pytest.approx(record.result.x["$a_{1$"], rel=1e-4)
    in_plots = set(page.locator("svg text").all_text_contents())
    assert {*records.ODD_INPUTS, *records.ODD_OUTPUTS} <= in_plots

    page.set_viewport_size({"width": 360, "height": 740})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert page.locator("svg").evaluate_all(CUT_OFF) == []


def test_labels_stay_text_and_no_number_breaks_at_any_width(page, tmp_path):
    path = tmp_path / "report.html"
    write_report(records.with_labels_and_choices(), path)
    page.goto(path.as_uri())
    assert page.locator("a, b, i, script").count() == 0
    assert "\n\n".join(page.locator(".description").all_inner_texts()) == records.DESCRIPTION
    assert records.ODD_LABEL in page.locator("#summary td").all_inner_texts()
    assert f"{records.ODD_LABEL} (µm)" in page.locator("svg text").all_text_contents()
    assert page.locator("svg").evaluate_all(CUT_OFF) == []
    for width in (320, 360, 420, 740, 1100):
        page.set_viewport_size({"width": width, "height": 740})
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.locator("#summary").evaluate(BROKEN_NUMBERS) == []


def test_long_labels_in_capitals_or_another_script_are_not_cut_off(page, tmp_path):
    labels = {"a": "UNBROKEN_NAME_" * 12, "b": "Средняя температура печи " * 5}
    inputs = {name: {"low": -3, "high": 3, "label": labels[name], "unit": "m/s"} for name in "ab"}
    outputs = {"cost": {"label": "TOTAL COST OF OWNERSHIP " * 5, "unit": "EUR"}}
    write_report(records.record_of(inputs=inputs, outputs=outputs, budget=20), tmp_path / "a.html")
    page.set_viewport_size({"width": 390, "height": 740})
    page.goto((tmp_path / "a.html").as_uri())
    assert page.locator("svg").evaluate_all(CUT_OFF) == []
    overflowing = "parts => parts.filter(part => part.scrollWidth > part.clientWidth).length"
    assert page.locator("html, section").evaluate_all(overflowing) == 0


def test_grsm_ui_lands_on_the_runs_and_a_run_shows_its_study(page, tracking_uri, tmp_path):
    record = records.with_odd_names()
    with Tracker(tracking_uri, tmp_path) as tracker:
        tracker.close(record, write_report(record, tmp_path / "report.html"))
    command = [*GRSM, "ui", "--tracking-uri", tracking_uri, "--port", free_port()]
    with running(command, stdout=subprocess.PIPE, text=True, cwd=tmp_path) as ui:
        link = ui.stdout.readline().strip()
        server = psutil.Process(ui.pid).children(recursive=True)
        sockets = [socket for process in server for socket in process.net_connections()]
        assert {socket.laddr.ip for socket in sockets} == {"127.0.0.1"}
        assert all(p.environ()["MLFLOW_DISABLE_TELEMETRY"] == "true" for p in server)

        # MLflow's assistant would have the server look for language models on this machine.
        own = urlsplit(link).netloc
        page.route(lambda url: own not in url or "/assistant/" in url, lambda route: route.abort())
        page.goto(link)
        page.get_by_role("link", name=f"adaptive, seed 0: {record.result.verdict}").click()
        description = page.locator("code", has_text="Outputs at these settings").text_content()
        assert " ".join(description.split()).endswith(" ".join(str(record.result).split()))
        metrics = page.get_by_role("link", name=re.compile(r"^[\w ]+\/"))
        assert metrics.first.inner_text() == "1 summary/1_1"

        page.get_by_role("tab", name="Model metrics").click()
        page.get_by_text("1 summary").first.wait_for()

        page.get_by_role("tab", name="Artifacts").click()
        page.get_by_text("report.html").first.click()
        assert page.frame_locator("iframe").locator("h1").inner_text() == "<i>odd"
        page.get_by_text("plots", exact=True).click()
        page.get_by_text("map.svg").click()
        page.wait_for_function("[...document.images].some(image => image.naturalWidth > 400)")
        page.get_by_text("tables", exact=True).click()
        page.get_by_text("rounds.csv").click()
        page.get_by_role("columnheader", name="standard error of <b>x").wait_for()

        ui.terminate()
        assert ui.wait() == 0
        assert not psutil.wait_procs(server, timeout=60)[1]
