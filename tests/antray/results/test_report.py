import base64
import itertools
import json
import os
import re
import shutil
import subprocess

import pytest

import antray
from antray.results import findings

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
    project.write(f"print('{MARKUP}'); assert a < 1.12, '{MARKUP}'")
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
    offs, best = findings.trade_offs(search), search.best.evaluation
    assert (offs.never_met, offs.conflicts) == ([2], [(0, 1)])
    assert [entry.evaluation.design for entry in offs.designs] == [
        {"a": 1.1, "b": 0},
        {"a": 1.1, "b": 0.6},
    ]
    assert findings.bounds_reached(search, best) == {"b": "lower"}
    shares = findings.influence(search, best).shares
    assert shares[1] == pytest.approx([0, -1], abs=0.02)  # the gain is 4 - b
    page = antray.report(project.out).read_text()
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
