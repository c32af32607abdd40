import base64
import itertools
import json
import os
import re
import shutil
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest

import antray
from antray.core import Response
from antray.results import findings
from antray.results.report import goal_plots, search_plots, write_report

pytestmark = pytest.mark.slow

MARKUP = "<img src=x onerror=alert(1)>$\\\\frac$"
PROBE = """<script>addEventListener("load", () => { document.body.textContent = JSON.stringify({
  drawn: [...document.images].map(image => image.naturalWidth > 0),
  first: document.querySelector(".verdict").textContent,
  fits: document.documentElement.scrollWidth <= innerWidth})})</script>"""


def test_the_page_draws_in_a_browser(project):
    browser = shutil.which("chromium") or shutil.which("google-chrome")
    if browser is None:
        pytest.skip("Chromium is not installed")
    project.study = "dualband"
    project.search(14)
    page = antray.report(project.out).read_text()
    assert ">480<" in figure(page.partition('alt="s11"')[2], "s11")  # the band ends at 450 MHz
    assert not re.search(r"""(src|href)=["'](?!data:)|<script""", page)
    probed = project.folder / "probed.html"
    probed.write_text(re.sub(r"<meta http-equiv[^>]*>", "", page) + PROBE)
    flags = ["--headless", "--disable-gpu", "--no-first-run", "--disable-background-networking"]
    flags += [
        "--disable-component-update",
        "--disable-sync",
        "--host-resolver-rules=MAP * ~NOTFOUND",
    ]
    flags += [
        f"--user-data-dir={project.folder / 'profile'}",
        *["--no-sandbox"] * (os.geteuid() == 0),
    ]
    dom = subprocess.run(
        [browser, *flags, "--dump-dom", probed.as_uri()],
        capture_output=True,
        text=True,
        timeout=200,
    )
    seen = json.loads(re.search(r"<body>(.*)</body>", dom.stdout)[1])
    assert len(seen["drawn"]) >= 8 and all(seen["drawn"])  # two bands, Smith, cuts, wires, search
    assert seen["fits"]
    assert "goals" in seen["first"]


def test_names_and_solver_messages_stay_text(project):
    failing_start = {"range": [0.8, 1.3], "start": 1.25}
    project.write(f"print('{MARKUP}'); assert a < 1.12, '{MARKUP}'", a=failing_start)
    project.study.write_text(project.study.read_text().replace("resonator", "'<b>&bold'"))
    project.search(10, report=True)
    page = (project.out / "report.html").read_text()
    assert "&lt;b&gt;&amp;bold" in page and "&lt;img src=x" in page
    assert "<b>" not in page and "<img src=x" not in page


def test_a_missed_search_names_its_conflict_its_bound_and_what_matters(project):
    project.write(
        limit=-17,
        more="  - {response: gain, min: 3.95, weight: 500}\n"
        "  - {response: gain, max: 0, weight: 0.001}",
    )
    with project.open() as running, antray.Solver(running.study) as solver:
        for number, (a, b) in enumerate(itertools.product((1.0, 1.1, 1.2), (0, 0.6, 1)), 1):
            proposal = {"design": {"a": a, "b": b}, "stage": "given", "fidelity": "high"}
            running.record(
                {"type": "proposal", "number": number, "time": 0, "state": None, **proposal}
            )
            running.finish(number, solver.run(running.stored.pending[number].proposal))
    search = running.stored
    offs = findings.trade_offs(search)
    assert (offs.never_met, offs.conflicts) == ([2], [(0, 1)])
    assert [entry.evaluation.design for entry in offs.designs] == [
        {"a": 1.1, "b": 0},
        {"a": 1.1, "b": 0.6},
    ]
    page = antray.report(project.out).read_text()
    assert "at its lower bound" in page
    assert "gain &gt;= 3.95 dBi: the best of any design is 4 dBi" in page
    gained = re.search(r'id="sensitivity".*<td>b</td>.*?>([-+][\d.]+) dB<', page, re.S)[1]
    assert float(gained) == pytest.approx(0.4, abs=0.05)  # the feed goes from 20 to 21 ohm
    assert "No design met <strong>gain &lt;= 0 dBi" in page
    images = [base64.b64decode(x).decode() for x in re.findall(r'base64,([^"]+)', page)]
    assert any("at most -17" in image for image in images)


def test_a_running_search_is_reported_and_one_without_a_valid_design_is_not(project):
    with project.open() as search, antray.Solver(search.study) as solver:
        ticket = search.propose()
        with pytest.raises(antray.InputError, match="no valid design yet"):
            antray.report(project.out)
        search.finish(ticket.number, solver.run(ticket.proposal))
        assert "still running" in antray.report(project.out).read_text()


def headings(page):
    return re.findall(r"<h2>(.*?)</h2>", page)


def figure(page, title):
    return base64.b64decode(re.search(f'alt="{title}" src="[^,]*,([^"]*)', page)[1]).decode()


def test_a_reviewer_finds_the_date_the_model_the_start_and_the_yield(project):
    a, b = {"range": [0.8, 1.3], "start": 1.25, "unit": "m"}, {"range": [0, 2], "start": 1.5}
    project.write(limit=-15, a=a, b=b, more="tolerance: {error: 0.002}")
    days = {time.strftime("%Y-%m-%d")}
    search = project.search(60, report=True).stored
    days.add(time.strftime("%Y-%m-%d"))
    page = (project.out / "report.html").read_text()
    start = antray.simulate(project.study, {"a": 1.25, "b": 1.5})["goals"][0]["value"]
    digest = search.header["model"]["high"]["files"]["model.py"][:12]
    assert re.search(r'id="date">([\d-]+)', page)[1] in days
    for text in (f">{start:.4g} dB<", ">1.25 m<", "&plusmn;0.002 m", "% of built copies"):
        assert text in page
    for text in ("model.py:simulate", f"model.py ({digest})", "50 ohm", "7 in 0.97-1.03 GHz"):
        assert text in page.partition('id="model"')[2]
    assert ">start<" in figure(page, "s11")
    assert not {"Failures", "What is within reach"} & set(headings(page))


def test_a_search_of_failures_says_only_why_and_on_what(project):
    page = write_report(project.write("1 / 0").search(3).stored).read_text()
    assert "every simulation failed" in page and "<img" not in page
    assert headings(page) == ["Failures", "The model and the solver", "How the search went"]


def test_the_convergence_of_a_missed_search_fills_its_axes(tmp_path):
    shutil.copytree(Path(__file__).parents[1] / "store" / "format-1" / "out", tmp_path / "out")
    search = antray.open_search(tmp_path / "out")
    (axes,) = search_plots.convergence(search)
    best = [result.violation for *_, result in findings.best_so_far(search)]
    heights = (axes.transData + axes.transAxes.inverted()).transform([(1, y) for y in best])[:, 1]
    assert 0 < heights.min() < 0.15 and 0.3 < heights.max() < 1
    assert axes.get_legend() is None  # its key is below the axes


def test_a_miss_between_the_judged_frequencies_is_named(project):
    problem = antray.load_study(project.write(goal="{response: gain, min: 3}").study).problem()
    judged = Response.of([1e9, 1.02e9], {"gain": [3.5, 3.5]})
    hertz = np.array([0.9e9, 1.01e9, 1.1e9])

    def said(*gain):
        survey = Response.of(hertz, {"gain": gain})
        return list(goal_plots.missed_between(problem, judged, [3.5], survey))

    assert said(0, 3.2, 0) == []
    assert "2.5 dBi at 1.01 GHz" in said(0, 2.5, 0)[0]
