"""The finer models of `check: auto`."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import antray
from antray.core import InputError
from antray.core.refinement import finer_sweeps
from antray.core.simulator import Sweep
from envs import openems
from envs.openems.kit import mesh

DECK = """
SY tip=0.24
GW 1 {n} 0 -tip 0 0 tip 0 {radius}
GW 2 {n} -0.2 -0.26 0 -0.2 0.26 0 {radius}
GE 0
{loads}
EX 0 1 50% 0 1 0
{sweep}
EN
"""
DIPOLE = """
def build(model, design, options):
    tip, metal = design["length"] / 2, model.metal("arms")
    model.box(metal, (-3, 0, 3), (3, 0, tip))
    model.box(metal, (-3, 0, -tip), (3, 0, -3))
    model.port((-3, 0, -3), (3, 0, 3), "z")
    model.boundary("PML_4", mirror=True)
    model.mesh(cell=20, edge=8, air=50, air_cell=25)
"""


@pytest.fixture
def nec(write_study):
    def load(n=5, radius=0.001, loads="", sweep="FR 0 3 0 0 290 10", keys=""):
        return antray.load_study(
            write_study(
                "variables: {tip: [0.2, 0.3]}\ngoals: [{response: s11, max: -10}]\n"
                f"simulator: {{kind: nec, deck: a.nec, {keys}}}",
                a_nec=DECK.format(n=n, radius=radius, loads=loads, sweep=sweep),
            )
        )

    return load


def finer(study, level=1):
    recipe = study.recipes["high"]
    return replace(recipe, keys=recipe.keys | study.simulator.refined(level).changes).build()


@pytest.mark.parametrize(("level", "n", "middle"), [(1, 15, 8), (2, 45, 23)])
def test_a_finer_deck_is_the_deck_written_with_more_segments(nec, tmp_path, level, n, middle):
    loads = "LD 5 0 0 0 3e7\nLD 4 2 {0} {0} 10 30\nTL 1 {0} 2 {0} 300"
    got = finer(nec(loads=loads.format(3)), level).simulate({"tip": 0.25}, tmp_path)
    by_hand = nec(n=n, loads=loads.format(middle), sweep="FR 0 9 0 0 290 2.5").simulator
    assert got.frequency_hz == approx(np.linspace(290e6, 310e6, 9))
    assert got.curves["s11"] == approx(by_hand.simulate({"tip": 0.25}, tmp_path).curves["s11"])


def test_a_capacitance_per_metre_keeps_its_effect(nec, tmp_path):
    def change(build):
        loaded, bare = (build(nec(n=11, loads=x)) for x in ("LD 2 1 0 0 0 0 2e-9", ""))
        s11 = [model.simulate({}, tmp_path).curves["s11"][0] for model in (loaded, bare)]
        return abs(s11[0] - s11[1])

    assert change(finer) == approx(change(lambda study: study.simulator), rel=0.15)


def test_the_radius_and_the_limit_on_segments_end_the_refinement(nec):
    thin = nec(keys="timeout: 10").simulator.refined()
    assert (thin.cost, thin.changes["refine"]) == (27, 3)
    assert thin.changes["timeout"] >= 270
    assert nec(radius=0.012).simulator.refined(2) is None
    assert nec(radius=0.03).simulator.refined().cost == 3  # only the frequencies
    with pytest.raises(InputError, match=r"5406 segments.*deck: fine\.nec"):
        nec(n=901, radius=1e-5).simulator.refined()
    with pytest.raises(InputError, match="Write 3"):
        nec(keys="refine: 2")


def test_only_steps_within_a_sweep_or_a_band_are_divided():
    def grid(sweeps, bands, **limit):
        found = finer_sweeps([Sweep.parse(sweep) for sweep in sweeps], bands, **limit)
        return sorted({f / 1e6 for s in found for f in np.linspace(*s["band"], s["points"])})

    spots = ["100 MHz", "104 MHz", "400 MHz"]
    assert grid(spots, []) == [100, 104, 400]
    assert grid(spots, [(100e6, 104e6)]) == [100, 101, 102, 103, 104, 400]
    assert len(grid([{"band": [1e9, 2e9], "points": 101}], [], most=250)) == 201


def test_other_kinds_show_how_to_write_the_check(tmp_path):
    study = antray.load_study(antray.new("python", tmp_path)[0])
    with pytest.raises(InputError, match=r"a python model finer.*check: \{cost: 8"):
        study.simulator.refined()


def test_divided_cells_keep_the_walls():
    lines = [-1, 1, 3, 5, 7, 9, 11, 13]
    assert mesh.divide(lines, 2, ["PMC", "PML_4"]) == approx([-1 / 3, 1 / 3, *range(1, 10)])
    assert mesh.divide([0, 3, 9], 3, ["PEC", "MUR"]) == [0, 1, 2, 3, 5, 7, 9]


def test_a_model_with_a_refine_option_makes_its_own_finer_mesh():
    for name, refine in (("patch", 2), ("uwb-compact", 4)):
        settings = finer(antray.load_study(name)).settings
        assert (settings.options["refine"], settings.refine) == (refine, 1)
    settings = finer(antray.load_study("patch"), 2).settings
    assert (len(settings.grid), len(settings.far_field_hz)) == (129, 9)


@pytest.mark.slow
@pytest.mark.skipif(not openems.available(), reason="openEMS is not installed")
def test_any_other_openems_model_has_its_cells_halved(write_study, tmp_path):
    text = """
        variables: {length: [100, 200]}
        goals: [{response: s11, max: -10}]
        simulator:
          {kind: openems, model: a.py, window: 12 ns, frequencies: [{band: [8e8, 12e8], points: 9}]}
        """
    study = antray.load_study(write_study(text, a_py=DIPOLE))
    found = []
    for index, model in enumerate((study.simulator, finer(study))):
        (folder := tmp_path / str(index)).mkdir()
        response = model.simulate({"length": 140}, folder)
        found.append(response.frequency_hz[np.argmin(abs(response.curves["s11"]))])
    # A strip of this width resonates near 0.46 wavelengths; coarse cells make it seem longer.
    assert found[0] < found[1] == approx(0.46 * 3e8 / 0.14, rel=0.05)
