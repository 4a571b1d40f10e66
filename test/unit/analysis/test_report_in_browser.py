import shutil
from dataclasses import replace

import numpy as np
import pytest

from relnav.analysis import Plot, Section, Table, plot_text, replay, write_page
from relnav.analysis._scoring.figures import Examination, Mistake
from relnav.logs import open_log, write_log
from relnav.records import Event, Sighting, SightingFrame, to_stamp
from relnav.simulation import Flight, load_scenario

playwright = pytest.importorskip("playwright.sync_api")

NAMES = [
    "</script><script>window.ran=1</script>",
    '<img src=x onerror="window.ran=1">',
    '<a href="#x">a</a> <b>&amp;</b> %{x} $y$',
]
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        pytest.skip("no chromium on PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture
def show(browser):
    """Opens a file offline. The page may ask for nothing else, and raise no error."""
    page, complaints = browser.new_page(offline=True), []
    page.set_default_timeout(120_000)
    page.on("pageerror", complaints.append)
    page.on("console", lambda message: message.type == "error" and complaints.append(message.text))

    def open_file(path):
        allowed = (path.as_uri(), "data:", "blob:")
        page.on("request", lambda r: r.url.startswith(allowed) or complaints.append(r.url))
        page.goto(path.as_uri())
        page.wait_for_selector(".plot .main-svg")
        return page

    yield open_file
    page.close()
    assert complaints == []


def draw(page, selector=".plot"):
    page.evaluate("s => Promise.all([...document.querySelectorAll(s)].map(draw)).then()", selector)


def test_the_report_draws_lazily_and_has_every_part(pair_log, tmp_path, show):
    replay(open_log(pair_log), tmp_path)
    page = show(tmp_path / "report.html")
    assert page.locator("h2").all_inner_texts()[:3] == ["Summary", "Trajectories", "Timeline"]
    assert page.locator(".js-plotly-plot").count() < page.locator(".plot").count() / 4
    for section, expected in {
        "Trajectories": ["uav2 from uav1", "truth"],
        "Timeline": ["sees uav2/a", "rejected: outside the gate", "estimates"],
        "ekf-uav1__uav2": ["3 sigma", "NEES", "NIS / dof", "with truth", "follower gyro"],
    }.items():
        draw(page, f"#{section} .plot")
        drawn = " ".join(page.locator(f"#{section} svg text").all_text_contents())
        assert [text for text in expected if text not in drawn] == []


def test_each_rig_has_its_parts_and_noise_and_marks_what_stayed_hidden(tmp_path, show):
    flight = Flight(replace(load_scenario("hand-built"), duration=3.0))
    write_log(tmp_path / "log", flight.formation, flight.records())
    replay(open_log(tmp_path / "log"), tmp_path / "out", only=["ekf"])
    rigs = show(tmp_path / "out" / "report.html").locator("#Rigs")
    assert rigs.locator("h3").all_inner_texts() == ["uav1", "uav2"]
    latency = rigs.locator("tr", has_text="latency").first
    assert "30 ms" in latency.inner_text() and not latency.locator(".unrevealed").count()
    scale = rigs.locator("tr", has_text="imu scale, accelerometer").first
    assert "not revealed" in scale.inner_text() and scale.locator(".unrevealed").count() == 3
    assert "1.70e-04 rad/s/√Hz" in rigs.locator("tr", has_text="gyroscope").first.inner_text()


def test_a_finding_zooms_all_plots_to_its_time(planted_flight, tmp_path, show):
    times = np.arange(0, 60, 0.1)
    planted_flight(times, lambda time: 0.05 * (time == times[400]))[0].conclude(tmp_path)
    page = show(tmp_path / "report.html")
    shows = "([s, a, b]) => String(document.querySelector(s).layout?.xaxis.range) == [a, b]"
    page.click("a.moment")
    page.wait_for_function(shows, arg=["#request-uav1 .plot", 38, 42])
    page.click("nav a:text('Summary')")
    page.wait_for_function(shows, arg=["#Summary .plot", 38, 42])
    page.click("#whole-flight")
    page.wait_for_function(shows, arg=["#Summary .plot", 0, 60])
    page.evaluate(
        "Plotly.relayout(document.querySelector('.plot'), {'xaxis.range': [5, 9]}).then()"
    )
    page.click("nav a:text('Timeline')")
    page.wait_for_function(shows, arg=["#Timeline .plot", 5, 9])


def test_without_truth_it_still_draws_and_names_stay_text(planted_flight, tmp_path, show):
    assessment, recorder = planted_flight(np.arange(0, 5, 0.1), truth=False, title=NAMES[0])
    for name in NAMES:
        sighting = Sighting(name, (1, 0, 0), np.eye(3))
        assessment.add(SightingFrame("uav1", to_stamp(101), (sighting,)))
        recorder.add_event(Event(to_stamp(102), name))
    assessment.conclude(tmp_path, warnings=NAMES)
    page = show(tmp_path / "report.html")
    draw(page)
    assert page.inner_text("h1") == NAMES[0]
    assert "Stated uncertainty" in page.locator("h3").all_inner_texts()
    labels = [text.strip() for text in page.locator("#Timeline .ytick").all_text_contents()]
    for name in NAMES:
        assert f"sees {name} (1)" in labels and f"{name} (1)" in labels
        assert name in page.locator("td").all_text_contents()
    assert page.evaluate("window.ran") is None
    assert page.locator("img, svg a").count() == 0


def test_a_page_takes_plotlys_own_figures(tmp_path, show):
    import plotly.graph_objects as go

    figure = go.Figure(go.Scatter(y=np.array([1, np.nan, 3]), name=plot_text(NAMES[2])))
    table = Table(["name", "value"], [[NAMES[1], 1.5], ["b", 20]])
    blocks = [NAMES[0], table, Plot(figure.update_layout(showlegend=True))]
    write_page(tmp_path / "page.html", "study", [Section(NAMES[1], blocks)])
    page = show(tmp_path / "page.html")
    assert page.locator(".point").count() == 2
    assert page.text_content(".legendtext") == NAMES[2]
    assert page.inner_text("section p") == NAMES[0]
    assert str(table).splitlines()[2] == "b".ljust(len(NAMES[1])) + "     20"


def test_a_diagnosis_comes_first_and_its_lines_are_text(planted_flight, tmp_path, show):
    lines = "\n".join(f"  {name}" for name in [*NAMES, "</pre>"])
    mistake = Mistake("landmarks", NAMES[0], NAMES[1], NAMES[2], lines, (NAMES[1],))
    assessment = planted_flight(np.arange(0, 8, 0.1))[0]
    assessment._take_diagnosis(Examination(("a symptom",), (mistake,)), None)
    assessment.conclude(tmp_path)
    page = show(tmp_path / "report.html")
    assert page.locator("h2").all_inner_texts()[:2] == ["Diagnosis", "Summary"]
    assert page.locator("#Diagnosis pre").text_content() == lines
    assert page.evaluate("window.ran") is None
