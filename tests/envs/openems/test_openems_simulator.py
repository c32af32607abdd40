"""The simulator with the real openEMS: physics against outside values, and faults."""

import json
import sys
import textwrap
import venv
from importlib import resources
from xml.etree import ElementTree

import numpy as np
import pytest

import antray
from antray.core import InputError, Proposal, SimulationError
from envs.openems import available

pytestmark = pytest.mark.slow

needs_openems = pytest.mark.skipif(
    not available(), reason="openEMS is not installed (apt install openems python3-openems)"
)

STUDY = """
variables: {{length: [100, 200]}}
simulator:
  kind: openems
  model: model.py
  frequencies: [{{band: [0.8 GHz, 1.2 GHz], points: 21}}]
  {keys}
goals: [{goals}]
"""
KEYS = {
    "window": "12 ns",
    "boresight": "{theta: 90, phi: 90}",
    "far_field": "[{band: [0.8 GHz, 1.2 GHz], points: 3}]",
}
# A strip along z, 6 mm wide. Line 8 is the first of `more`.
DIPOLE = """\
def build(model, design, options):
    tip = design["length"] / 2
    metal = model.metal("arms")
    model.box(metal, (-3, 0, 3), (3, 0, tip))
    model.box(metal, (-3, 0, -tip), (3, 0, -3))
    model.port((-3, 0, -3), (3, 0, 3), "z")
    model.boundary("PML_4", mirror=options.get("mirror", True))
"""
MESH = "model.mesh(cell=14, edge=6, air=50, air_cell=20)"
MIDDLE = 10  # the index of 1 GHz


def dipole(*more):
    return DIPOLE + textwrap.indent("\n".join(more or [MESH]), "    ") + "\n"


@pytest.fixture
def load(write_study):
    def loaded(model=None, responses=("s11",), **keys):
        lines = [f"{key}: {value}" for key, value in (KEYS | keys).items() if value]
        goals = ", ".join(f"{{response: {response}, min: 0}}" for response in responses)
        text = STUDY.format(keys="\n  ".join(lines), goals=goals)
        return antray.load_study(write_study(text, model_py=model or dipole()))

    return loaded


@pytest.fixture
def simulate(load, tmp_path_factory):
    def simulated(*args, length=140, **keys):
        folder = tmp_path_factory.mktemp("a design; $HOME")
        return load(*args, **keys).simulator.simulate({"length": length}, folder)

    return simulated


def impedance(response, reference=50):
    reflection = response.curves["s11"]
    return reference * (1 + reflection) / (1 - reflection)


def resonance(response, reference=50):
    """The frequency at which the reactance passes 0, and the resistance there."""
    z = impedance(response, reference)
    return np.interp(0, z.imag, response.frequency_hz), np.interp(0, z.imag, z.real)


@needs_openems
class TestPhysics:
    def test_a_half_wave_dipole_has_its_textbook_values(self, simulate):
        wanted = ["gain", "efficiency", "front_to_back", "beamwidth, plane: elevation"]
        response = simulate(dipole("model.mesh(cell=10, edge=3, air=60)"), wanted)
        frequency, resistance = resonance(response)
        at = {k: v[0] for k, v in response.at(np.array([frequency])).curves.items()}
        assert 140e-3 * frequency / 3e8 == pytest.approx(0.46, abs=0.015)  # a thick dipole's
        assert resistance == pytest.approx(73, abs=4)
        assert at["gain"] == pytest.approx(2.15, abs=0.15)
        assert at["efficiency"] == pytest.approx(1, abs=0.03)
        assert at["beamwidth.elevation"] == pytest.approx(78, abs=3)
        assert at["front_to_back"] == pytest.approx(0, abs=0.05)

    def test_a_sector_of_a_dipole_has_its_textbook_values(self, load, tmp_path):
        study = load(
            dipole("model.mesh(cell=10, edge=3, air=60)"),
            responses=[
                "gain, band: 1 GHz, theta: [52, 90], phi: [0, 180], relative: true",
                "directivity, band: 1 GHz, theta: 90, phi: 33, max: 3",
            ],
        )
        response = study.simulator.simulate({"length": 140}, tmp_path)
        values = study.problem().evaluate(Proposal({"length": 140}), response).values
        assert values == pytest.approx([-2.85, 2.15, 2.15], abs=0.15)

    def test_a_monopole_on_the_ground_has_half_the_resistance_and_twice_the_gain(self, simulate):
        model = """
            def build(model, design, options):
                model.unit = 1
                model.box(model.metal("rod"), (-0.003, 0, 0.015), (0.003, 0, 0.08))
                model.port((-0.003, 0, 0.01), (0.003, 0, 0.015), "z")
                model.boundary("PML_6", ground=True, mirror=True)
                model.mesh(cell=0.01, edge=0.005, air=0.06)
        """
        response = simulate(model, ["gain", "efficiency", "front_to_back"], boresight=None)
        assert resonance(response)[1] == pytest.approx(36.5, abs=3)
        # openEMS's far field misses the half cell next to the ground: 0.2 dB with these cells.
        assert response.curves["gain"][MIDDLE] == pytest.approx(5.16, abs=0.35)
        assert response.curves["efficiency"][MIDDLE] == pytest.approx(1, abs=0.06)
        assert response.curves["front_to_back"][MIDDLE] == pytest.approx(0, abs=0.1)

    def test_a_resistor_at_the_feed_takes_its_share_of_the_power(self, simulate):
        resistor = 'model.csx.AddLumpedElement("r", ny=2, caps=True, R=73)'
        model = dipole(f"{resistor}.AddBox([-3, 0, 3], [3, 0, 9], priority=20)", MESH)
        model = model.replace("(-3, 0, 3), (3, 0, tip)", "(-3, 0, 9), (3, 0, tip)")
        curves = simulate(model, ["gain", "efficiency"], options="{mirror: false}").curves
        resistance = (50 * (1 + curves["s11"]) / (1 - curves["s11"])).real[MIDDLE]
        assert curves["efficiency"][MIDDLE] == pytest.approx(1 - 73 / resistance, abs=0.05)
        loss = 10 * np.log10(curves["efficiency"][MIDDLE])
        assert curves["gain"][MIDDLE] == pytest.approx(2.15 + loss, abs=0.3)

    def test_two_dipoles_couple_as_carter_found_whichever_way_a_port_points(self, simulate):
        second = [
            "model.box(metal, (-3, 150, 3), (3, 150, tip))",
            "model.box(metal, (-3, 150, -tip), (3, 150, -3))",
            'model.port((3, 150, 3), (-3, 150, -3), "z")',
        ]
        wanted = ["s21", "gain, port: 2", "ecc"]
        curves = simulate(dipole(*second, MESH), wanted, window="16 ns").curves
        s = np.array([[curves[f"s{i}{j}"][MIDDLE] for j in (1, 2)] for i in (1, 2)])
        z = 50 * (np.eye(2) + s) @ np.linalg.inv(np.eye(2) - s)
        assert s == pytest.approx(s.T, abs=0.005)
        # Thin half-wave dipoles half a wavelength apart: -12.5 - 29.9j ohms. Port 2 is reversed.
        ratio = -z[1, 0] / (-12.5 - 29.9j)  # these are thick, and their gaps add capacitance
        assert abs(ratio) == pytest.approx(1, abs=0.25)
        assert abs(np.angle(ratio, deg=True)) < 30
        assert np.isfinite(curves["gain.port2"]).all()
        radiated = np.eye(2) - s.conj().T @ s  # without losses, S tells the correlation too
        expected = abs(radiated[0, 1]) ** 2 / (radiated[0, 0] * radiated[1, 1]).real
        # With these cells, the far field's power is off by a few percent of what is radiated.
        assert curves["ecc.ports1_2"][MIDDLE] ** 0.5 == pytest.approx(expected**0.5, abs=0.04)

    def test_the_mirror_the_reference_impedance_and_threads_change_nothing(self, simulate):
        half = simulate(responses=["gain"])
        whole = simulate(responses=["gain"], options="{mirror: false}")
        other = simulate(impedance=75, resources="{cpu: 2}")
        assert impedance(whole) == pytest.approx(impedance(half), rel=2e-3)
        assert whole.curves["gain"] == pytest.approx(half.curves["gain"], abs=0.05)
        assert impedance(other, 75) == pytest.approx(impedance(half), rel=0.01)

    def test_a_design_gives_the_same_numbers_twice(self, simulate):
        first, second = (simulate(responses=["gain"]).to_json() for _ in range(2))
        assert first == second


@needs_openems
class TestFaults:
    @pytest.mark.parametrize(
        ("lines", "reason"),
        [
            (["1 / 0"], "model.py, line 8: ZeroDivisionError"),
            (["import os", "os.abort()"], "left no result"),
            (["raise SystemExit"], "exited with 0 and left no result"),
            ([MESH, "model.box(model.metal('lost'), (-3, 1, 9), (3, 1, 40))"], "Unused.*'lost'"),
            ([MESH, "model.port((-3, 1, 9), (3, 1, 40), 'z')"], "Unused.*port_excite_2"),
            (["model.box(model.metal('seam'), (0, 9, 0), (0, 9, 40))", MESH], "in the plane x = 0"),
            (["model.box(metal, (0, 9, 0), (5, 9, 9))"], r"corner \(5.0, 9.0, 0.0\) needs a twin"),
            (["model.port((0, 0, 0), (1, 0, 0), 'z')"], "line 8: .*no length along z"),
            (["model.mesh(counts={'z': [2]})"], "1 numbers for 3 gaps along z"),
            ([MESH, "model.fdtd.SetNumberOfTimeSteps(500)"], "stopped early"),
        ],
    )
    def test_a_faulty_design_fails_with_its_reason(self, simulate, lines, reason):
        with pytest.raises(SimulationError, match=reason):
            simulate(dipole(*lines))

    def test_a_ringing_antenna_fails_in_a_short_window(self, simulate):
        strip = "model.box(metal, (-3, 6, -tip), (3, 6, tip))"
        with pytest.raises(SimulationError, match="not died away"):
            simulate(dipole(strip, MESH), window="6 ns", impedance=2)

    @pytest.mark.parametrize(
        ("model", "responses", "message"),
        [
            (dipole("design['lenght']"), ["s11"], "line 8: .*'lenght'. Did you mean 'length'"),
            ("import no_such_module\n", ["s11"], "line 1: ModuleNotFoundError"),
            ("def build(design): ...\n", ["s11"], r"define 'def build\(model, design, options\)"),
            (dipole(), ["s21"], "read port 2, and the model has 1"),
        ],
    )
    def test_a_model_that_can_never_work_is_bad_input(self, simulate, model, responses, message):
        with pytest.raises(InputError, match=message):
            simulate(model, responses)

    def test_lines_that_rounding_moved_are_put_back(self, simulate):
        moved = "grid.SetLines('y', grid.GetLines('y') + 1e-14)"
        nudged = simulate(dipole(MESH, "grid = model.csx.GetGrid()", moved))
        assert nudged.curves["s11"] == pytest.approx(simulate().curves["s11"], abs=1e-5)


@needs_openems
class TestFiles:
    def test_the_picture_and_the_export_show_the_design(self, load, tmp_path):
        polygon = "metal.AddPolygon([[0, 9, 9], [0, -4, 4]], 'y', 20, priority=10)"
        simulator = load(dipole(polygon, MESH)).simulator
        picture = simulator.picture({"length": 120}, tmp_path)
        lines = np.array(picture.lines)
        assert len(lines) == 4 + 4 + 3
        assert lines[:, 2::3].max() == pytest.approx(0.06)
        assert any(np.allclose(line, [-0.004, 0.02, 0.009, 0.004, 0.02, 0.009]) for line in lines)
        assert picture.feeds == [[0, 0, 0]]
        geometry = ElementTree.fromstring(simulator.export({"length": 120})["model.xml"])
        assert max(float(corner.get("Z")) for corner in geometry.iter("P2")) == 60

    def test_a_model_in_utf16_may_import_its_neighbour(self, load, tmp_path):
        (tmp_path / "shapes.py").write_text(dipole())
        study = load("\n", files="[shapes.py]")
        (tmp_path / "model.py").write_text("# µm\r\nfrom shapes import build\r\n", "utf-16")
        simulator = antray.load_study(study.path).simulator
        assert [path.name for path in simulator.files()] == ["model.py", "shapes.py"]
        assert len(simulator.picture({"length": 120}, tmp_path).lines) == 8

    def test_the_template_runs_as_it_is(self):
        study = antray.load_study(resources.files("envs") / "templates/openems/study.yaml")
        with antray.Solver(study) as solver:
            response = solver.simulate({"length": 54, "width": 5, "spacing": 22})
        assert study.problem().values(response)[1] > 6  # a reflector adds some 5 dB to a dipole


@needs_openems
class TestBundledAntennas:
    @pytest.mark.parametrize("name", ["uwb", "patch"])
    def test_the_middle_of_the_box_misses(self, name, tmp_path):
        study = antray.load_study(name)
        middle = study.space.design(np.full(study.space.dimension, 0.5))
        problem = study.problem()
        assert problem.violation(problem.values(study.simulator.simulate(middle, tmp_path))) > 3

    def test_uwb_has_no_steps_along_a_line_through_its_box(self, tmp_path_factory):
        study = antray.load_study("uwb")
        curves = [
            study.simulator.simulate(design, tmp_path_factory.mktemp("step")).curves["s11"]
            for design in (study.space.design(np.full(10, 0.5 + 0.01 * n)) for n in range(4))
        ]
        assert (
            np.abs(np.diff(curves, 2, axis=0)).max() < 0.15 * np.abs(np.diff(curves, axis=0)).max()
        )

    def test_the_two_fidelities_differ_a_little(self):
        study = antray.load_study("uwb-compact")
        design = json.loads(study.path.with_suffix(".design.json").read_text())
        with antray.Solver(study) as solver:
            high, low = (solver.simulate(design, fidelity) for fidelity in ("high", "low"))
        assert 0.005 < np.abs(high.curves["s11"] - low.curves["s11"]).max() < 0.15


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"window": None}, "'window' is missing"),
        ({"window": "2 ns"}, r"line 6: .*outlast the pulse. Write 5.79 ns"),
        ({"window": "12"}, "line 6: .*Give its unit"),
        ({"far_field": "[2 GHz]", "responses": ["gain"]}, "outside 'frequencies'"),
        ({"far_field": "[{band: [1e9, 1.1e9], points: 500}]", "responses": ["gain"]}, "is 201"),
        ({"boresight": None, "responses": ["beamwidth"]}, "Add 'boresight"),
        ({"responses": ["gian"]}, "Did you mean 'gain'"),
        ({"files": "[lost.py]"}, r"no file .*lost.py"),
        ({"model": "def build(:\n"}, r"model.py, line 1: this is not valid Python"),
    ],
)
def test_bad_settings_are_refused_before_any_simulation(load, keys, message):
    with pytest.raises(InputError, match=message):
        load(**keys)


def test_a_missing_interpreter_is_named(simulate):
    with pytest.raises(InputError, match=r"no Python at .*nowhere"):
        simulate(python="nowhere/python")


def test_an_interpreter_without_the_bindings_says_what_to_install(simulate, tmp_path, monkeypatch):
    monkeypatch.delenv("PYTHONPATH", raising=False)
    venv.create(tmp_path / "bare", symlinks=sys.platform != "win32")
    python = "bare/Scripts/python.exe" if sys.platform == "win32" else "bare/bin/python"
    with pytest.raises(InputError, match="apt install openems python3-openems"):
        simulate(python=python)
