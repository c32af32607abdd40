"""What is handed over: a headline that is true, digits that are enough, and a centred design."""

import io
import json
import re

import pytest

import antray
from antray.cli import views
from antray.cli.terminal import Terminal
from antray.store.export import summary

pytestmark = pytest.mark.slow

DECK = "SY tip=0.24\nGW 1 {} 0 -tip 0 0 tip 0 0.001\nGE 0\nEX 0 1 50% 0 1 0\nFR 0 1 0 0 300 0\nEN\n"
DIPOLE = """
variables: {tip: {range: [0.2, 0.3], start: 0.239}}
simulator: {kind: nec, deck: a.nec, impedance: 72%s}
goals: [{response: s11, max: %s}, {response: gain, min: 1}]
"""


def printed(search):
    stream = io.StringIO()
    views.search(Terminal(stream, stream), summary(search), search.folder)
    return stream.getvalue().strip()


def test_a_win_on_coarse_segments_alone_leads_with_that_and_its_advice_works(project, write_study):
    write_study(DIPOLE % ("", -30), a_nec=DECK.format(3))
    search = project.search(30, report=True).stored
    result = summary(search)
    write_study(DIPOLE % ("", -30), a_nec=DECK.format(9))
    fine = antray.simulate(project.study, result["design"])["goals"][0]
    assert (result["goals_met"], result["holds"], fine["met"]) == (True, False, False)
    assert result["missed_on_finer"] == [pytest.approx(fine)]
    page = (project.out / "report.html").read_text()
    assert "All goals met" not in page
    for text in (printed(search), page.partition('class="verdict missed">')[2]):
        assert text.startswith("The design does not hold")
        assert f"becomes {fine['value']:.4g}" in text[:400] and "check: auto" in text[:400]

    write_study(DIPOLE % (", check: auto", -30), a_nec=DECK.format(3))
    result = summary(project.search(60).stored)
    assert (result["holds"], result["missed_on_finer"]) == (True, [])
    assert "With finer segments" not in str(result["warnings"])


def test_a_win_with_room_holds_and_other_solvers_cannot_say(project, write_study):
    assert summary(project.search(1, "function").stored)["holds"] is None
    write_study(DIPOLE % ("", -8), a_nec=DECK.format(9))
    search = project.search(3).stored
    assert summary(search)["holds"] is True
    assert printed(search).startswith("Goals met")


@pytest.mark.parametrize(("margin", "most"), [(1e-9, 17), (1e-4, 9), (0.2, 6)])
def test_the_printed_design_has_the_verdict(project, margin, most):
    b = 0.61234567890123  # rounding it to 5, 6, 7, 8 or 9 digits lowers the gain, which is 4 - b
    start = {"range": [0, 2], "start": b}
    project.write(goal=f"{{response: gain, min: {4 - b - margin!r}}}", b=start, more="maximize: b")
    if margin > 0.1:
        project.write(goal="{response: gain, min: 1}", b=start, more="maximize: a")
    search = project.search(6, searcher="pso", report=margin < 1e-6).stored
    design = dict(re.findall(r"(\w+)=([-\d.e]+)", printed(search)))
    assert search.goals_met and antray.simulate(project.study, design)["goals_met"]
    assert summary(search)["digits"] <= most
    if margin < 1e-6:
        assert f"<strong>{design['b']}</strong>" in (project.out / "report.html").read_text()


def test_a_centred_design_is_exported_and_enters_the_report(project, write_study):
    write_study(DIPOLE.replace("0.239", "0.2415") % ("", -17), a_nec=DECK.format(9))
    project.search(1)
    centred = antray.tolerance(project.out, 0.003, samples=8, centre=True, inline=True)["centred"]
    folder, tip = project.out / "centred", centred["design"]["tip"]
    assert len(repr(tip)) <= 7 and tip != 0.2415
    assert json.loads((folder / "design.json").read_text()) == {"tip": tip}
    assert antray.inspect(folder / "a.nec")["symbols"] == {"tip": tip}
    assert (folder / "best.s1p").is_file()
    section = (project.out / "report.html").read_text().partition('id="tolerance"')[2]
    assert f">{tip}<" in section and f"{centred['yield']:.1%}" in section
