"""`antray new` for scripts as people write them. Each dipole here has the same impedance."""

import re
import subprocess
import sys
import textwrap

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import antray
from envs import openems
from envs.command.placeholders import escaped, fill
from envs.templates.script import starter

CIRCUIT = """
import math
def dipole(length, radius, hertz):
    x = 2 * length * hertz / 3e11
    return 73 * x**3 + 1j * (42.5 - 120 * math.log(length / radius / 5) / math.tan(math.pi / 2 * x))
"""
STYLES = {
    "flat": '''
        """Größe in mm; {length} stays text."""
        from __future__ import annotations
        import numpy as np
        from circuit import dipole
        größe = 1; length, radius = 160, 1.5  # mm
        Z0, n_points, f0 = 75, 41, 0.9e9
        freq = np.linspace(0.8e9, 1e9, n_points)
        z = np.array([dipole(length, radius, f) for f in freq])
        S11 = (z - Z0) / (z + Z0)
        S11 = 20 * np.log10(abs(S11))
        print(f"{length:.1f} {{radius}}", freq[np.where(S11 < -60)[0][0]])
        ''',
    "loop in main": """
        import math
        import circuit
        LENGTH: float = 160
        RADIUS = 1.5
        Z_REF = 75
        def main():
            for f_mhz in range(800, 1001, 5):
                zin = circuit.dipole(LENGTH, RADIUS, f_mhz * 1e6)
                print(f_mhz, zin)
            input("Press Enter")
        if __name__ == "__main__":
            main()
        """,
    "dict and list": """
        import math, numpy as np
        from circuit import dipole
        p = {"length": 160, "radius": 1.5, "z0": 75}
        frequencies = np.linspace(0.8, 1.0, 41)
        return_loss = []
        for f in frequencies:
            z = dipole(p["length"], p["radius"], f * 1e9)
            return_loss.append(-20 * math.log10(abs((z - p["z0"]) / (z + p["z0"]))))
        print(max(return_loss))
        """,
    "function": """
        import numpy as np
        from circuit import dipole
        mm, Z0 = 1, 75
        def s11(f, length, radius=1.5):
            z = np.vectorize(dipole)(length, radius, f)
            return (z - Z0) / (z + Z0)
        print(abs(s11(np.linspace(8e8, 1e9, 41), length=160 * mm)).min())
        """,
    "own file": """
        import argparse
        from dataclasses import dataclass
        from circuit import dipole
        @dataclass
        class Wire:
            radius: float = 1.5
        parser = argparse.ArgumentParser()
        parser.add_argument("--length", type=float, default=160)
        args, Z0 = parser.parse_args(), float(open("ohms.txt").read()) / 1.5 * 1.5
        R0 = 75
        with open("dipole.s1p", "w") as out:
            print("# MHz Z RI R 1", file=out)
            for f in range(800, 1001, 5):
                z = dipole(args.length, Wire().radius, f * 1e6)
                print(f, z.real, z.imag, file=out)
        """,
}
PATCH = """
import os, tempfile
from pylab import *
from CSXCAD import ContinuousStructure
from openEMS import openEMS
from openEMS.physical_constants import *

Sim_Path = os.path.join(tempfile.gettempdir(), 'shared by all designs')
post_proc_only = True
patch_width = 32
patch_length = 40
substrate_epsR = 3.38
substrate_kappa = 1e-3 * 2*pi*2.45e9 * EPS0*substrate_epsR
board = 60
substrate_thickness = 1.524
substrate_cells = 2
feed_pos = -6
feed_R = 50
SimBox = np.array([120, 120, 80])
f0, fc = 2.4e9, 1e9

FDTD = openEMS(NrTS=2500, EndCriteria=1e-3)
FDTD.SetGaussExcite(f0, fc)
FDTD.SetBoundaryCond(['MUR'] * 6)
CSX = ContinuousStructure()
FDTD.SetCSX(CSX)
mesh = CSX.GetGrid()
mesh.SetDeltaUnit(1e-3)
mesh_res = C0 / (f0 + fc) / 1e-3 / 12
for axis, size in zip('xyz', SimBox):
    mesh.AddLine(axis, [-size / 2, size / 2])
patch = CSX.AddMetal('patch')
start = [-patch_width/2, -patch_length/2, substrate_thickness]
stop = [patch_width/2, patch_length/2, substrate_thickness]
patch.AddBox(priority=10, start=start, stop=stop)
FDTD.AddEdges2Grid(dirs='xy', properties=patch)
substrate = CSX.AddMaterial('substrate', epsilon=substrate_epsR, kappa=substrate_kappa)
substrate.AddBox([-board/2, -board/2, 0], [board/2, board/2, substrate_thickness], priority=0)
mesh.AddLine('z', linspace(0, substrate_thickness, substrate_cells + 1))
CSX.AddMetal('gnd').AddBox([-board/2, -board/2, 0], [board/2, board/2, 0], priority=10)
port = FDTD.AddLumpedPort(1, feed_R, [feed_pos, 0, 0], [feed_pos, 0, substrate_thickness], 'z', 1.0,
                          priority=5, edges2grid='xy')
mesh.SmoothMeshLines('all', mesh_res, 1.4)
if 1:
    os.system(r'AppCSXCAD "{}"'.format(os.path.join(Sim_Path, 'patch.xml')))
if not post_proc_only:
    FDTD.Run(Sim_Path, verbose=0, cleanup=True, numThreads=1)
f = np.linspace(max(1e9, f0 - fc), f0 + fc, 201)
port.CalcPort(Sim_Path, f)
s11 = port.uf_ref / port.uf_inc
plot(f / 1e9, 20 * np.log10(np.abs(s11)))
show()
"""


def new(folder, text, encoding="utf-8", newline="\n"):
    (folder / "circuit.py").write_text(CIRCUIT)
    (folder / "ohms.txt").write_text("75")
    script = folder / "my antenna.py"
    script.write_text(textwrap.dedent(text).lstrip("\n"), encoding, newline=newline)
    return antray.load_study(antray.new(script, folder / "study")[0])


@pytest.mark.parametrize("style", STYLES)
def test_the_study_of_a_script_varies_its_dimensions(tmp_path, style):
    study = new(tmp_path, STYLES[style], *(("utf-16", "\r\n") if style == "flat" else ()))
    names = {name.lower(): name for name in study.space.names}
    assert {k: study.space.start_design()[name] for k, name in names.items()} == {
        "length": 160,
        "radius": 1.5,
    }
    design = {names["length"]: 155.5, names["radius"]: 1.4}
    (work := tmp_path / "work").mkdir()
    response = study.simulator.simulate(design, work)
    assert response.frequency_hz == approx(np.linspace(8e8, 1e9, 41))
    x = 2 * 155.5 * response.frequency_hz / 3e11
    z = 73 * x**3 + 1j * (42.5 - 120 * np.log(155.5 / 7) / np.tan(np.pi / 2 * x))
    assert abs(response.curves["s11"]) == approx(abs((z - 75) / (z + 75)))
    assert "155.5" in study.simulator.export(design)["my antenna.py"]


def test_dimensions_may_follow_from_the_frequency_or_stand_in_a_list(tmp_path):
    study = new(
        tmp_path,
        """
        import numpy as np
        c, f0, er, h = 3e8, 2.45e9, 4.4, 1.6e-3
        W = c / (2 * f0) * np.sqrt(2 / (er + 1))
        half, slot_lengths = W / 2, [0.01, 0.012]
        f = np.linspace(0.8 * f0, 1.3 * f0, 11)
        s11 = 0 * f + half + h + sum(slot_lengths)
        """,
    )
    start = {"W": 0.03726, "slot_lengths_1": 0.01, "slot_lengths_2": 0.012}
    assert study.space.start_design() == approx(start, rel=1e-3)
    assert study.goals[0].measure.band == approx((0.99 * 2.45e9, 1.01 * 2.45e9), abs=0.6e6)


@pytest.mark.parametrize(
    "sweep",
    [
        "for i in range(nseg):\n    f = 14 + i * 0.1\n    rho = abs((z(f) - 75) / (z(f) + 75))",
        "for f in (14, 14.5, 15):\n    s11 = (z(f) - 75) / (75 + z(f))",
        "fs = [14 + k / 10 for k in range(11)]\ngammas = [(z(f) - 75) / (z(f) + 75) for f in fs]"
        "\nZ0 = 75",
    ],
)
def test_a_sweep_in_megahertz_and_an_unnamed_reflection(tmp_path, sweep):
    model = "arm, nseg = 5, 11  # for 14 MHz\nz = lambda f: 15 * arm + 1j * (f - 14) * nseg\n"
    study = new(tmp_path, model + sweep)
    assert study.space.names == ("arm",)
    assert np.mean(study.goals[0].measure.band) == approx(14.5e6, rel=1e-3)
    (work := tmp_path / "work").mkdir()
    response = study.simulator.simulate({"arm": 5}, work)
    assert response.frequency_hz[[0, -1]] == approx([14e6, 15e6])
    assert response.curves["s11"][-1] == approx(11j / (150 + 11j))


def test_a_script_that_sweeps_a_dimension_itself_gives_no_result(tmp_path):
    text = "gap = 2\nfor k in (1, 2):\n    for f in (1e9, 2e9):\n        s11 = 0.1 * k * gap\n"
    study = new(tmp_path, text)
    (tmp_path / "filled.py").write_text(study.simulator.export({"gap": 2})["my antenna.py"])
    done = subprocess.run([sys.executable, "filled.py"], cwd=tmp_path, capture_output=True)
    assert (done.returncode, b"two antennas" in done.stderr) == (1, True)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("import os\nprint 'old'", "line 2: not valid Python"),
        ("f0 = 1e9\nprint(f0)", "no dimension to vary"),
        ("def build(model, design, options): ...", "antray new openems"),
        ("def simulate(design): ...", "antray new python"),
    ],
)
def test_what_is_no_such_script_is_named(tmp_path, text, said):
    with pytest.raises(antray.InputError, match=said):
        new(tmp_path, text)


def test_a_script_without_s11_is_told_the_line_to_add(tmp_path):
    assert "antray_keep(frequencies_hz" in new(tmp_path, "gap = 2\nprint(gap)").path.read_text()


@given(st.text("{}$a:.1f ", max_size=14))
def test_escaped_text_is_filled_to_itself(text):
    assert fill(escaped(text), {}) == text


@pytest.mark.parametrize(
    ("flag", "branch", "kept"),
    [
        ("go = False", "if go:", "go = True"),
        ("skip = 1", "if not skip:", "skip = False"),
        ("view = True", "if view:\n    pass\nelse:", "view = False"),
        ("side = True", "if side:\n    FDTD.Run(Sim_Path)\nelse:", "side = True"),
    ],
)
def test_an_openems_script_is_always_solved_and_warns_if_cut_short(
    tmp_path, monkeypatch, flag, branch, kept
):
    monkeypatch.setattr(starter, "find_interpreter", lambda: "python3")
    text = PATCH.replace("post_proc_only = True", flag).replace("if not post_proc_only:", branch)
    simulator = new(tmp_path, text).simulator
    assert f"\n{kept}\n" in simulator.files()[-1].read_text()
    [pattern] = simulator.settings.warn_on
    assert re.search(pattern, "RunFDTD: Warning: Max. number of timesteps was reached before the")


@pytest.mark.slow
@pytest.mark.skipif(not openems.available(), reason="openEMS is not installed")
def test_an_openems_script_runs_in_its_own_folder(tmp_path):
    study = new(tmp_path, PATCH)
    assert study.space.names == ("patch_width", "patch_length", "board", "feed_pos")
    (work := tmp_path / "work").mkdir()
    response = study.simulator.simulate(study.space.start_design() | {"patch_width": 30}, work)
    assert (work / "openems" / "port_ut_1").is_file()
    resonance = response.frequency_hz[np.argmin(abs(response.curves["s11"]))]
    # Half a wave across 30 mm, the fringing field, and 0.3 of a 7 mm cell at either edge.
    assert resonance == approx(3e8 / (2 * (30 + 1.5 + 4.2) * 1e-3 * 3.38**0.5), rel=0.04)
