"""A file's curves are what they claim to be."""

import numpy as np
import pytest

from antray.core import Curve, Goal, InputError, Measure, Response, SimulationError
from antray.core.bands import too_coarse
from envs.readers import inspect_result, read_results

MATCHED = "# MHz S RI R 50\n900 0.01 0\n1000 0.01 0.01\n"
OHMS = 50 * 1.01 / 0.99
MOVED = "MHz,Realized Gain [dBi],Total Efficiency (%),VSWR\n900,5,80,1.02\n1000,5,80,1.03\n"


def taken(reference):
    return 4 * OHMS * reference / (OHMS + reference) ** 2


@pytest.fixture
def read(tmp_path):
    def run(impedance, *files):
        for name, text, _ in files:
            (tmp_path / name).write_text(text)
        return read_results([{"file": name} | keys for name, _, keys in files], tmp_path, impedance)

    return run


@pytest.mark.parametrize(
    ("header", "keys"),
    [
        ("MHz,Gain (dBd)", {}),
        ("MHz,Gain (dBd)", {"format": "db"}),
        ("frequency_hz,gain_dbd", {}),
        ("MHz,GaindBd", {}),
        ("Frequency,Gain\nMHz,dBd", {}),
        ("MHz,Forward [dBd]", {"as": "gain"}),
        ("MHz,Gain", {"format": "dBd"}),
    ],
)
def test_dbd_becomes_dbi(read, header, keys):
    response = read(50, ("g.csv", f"{header}\n144,8.2\n145,8.3\n", keys))
    assert response.curves["gain"] == pytest.approx([10.35, 10.45])


@pytest.mark.parametrize(
    ("ports", "keys", "written"),
    [
        (("a.s1p", MATCHED, {}), {}, 50),
        (("a.s1p", MATCHED, {}), {"reference": 75}, 75),
        (("a.s1p", MATCHED, {}), {"reference": 200}, 200),
        (("a.csv", "MHz,re(S11),im(S11)\n900,0.01,0\n1000,0,0.1\n", {"reference": 50}), {}, 50),
        (("a.csv", f"MHz,R (ohm),X (ohm)\n900,{OHMS},0\n1000,50,1\n", {}), {"reference": 50}, 50),
    ],
)
def test_mismatch_follows_the_studys_impedance(read, ports, keys, written):
    curves = read(200, ("g.csv", MOVED, keys), ports).curves
    ratio = taken(200) / taken(written)
    assert curves["realized_gain"][0] == pytest.approx(5 + 10 * np.log10(ratio))
    assert curves["total_efficiency"][0] == pytest.approx(0.8 * ratio)
    assert curves["vswr"][0] == pytest.approx(1.02 if written == 200 else 200 / OHMS)


def test_a_mismatch_that_cannot_be_moved_is_named(read):
    gain = ("g.csv", MOVED, {})
    assert read(50, gain).warnings == ()
    assert "cannot be moved to 200 ohm" in read(200, gain).warnings[0]
    with pytest.raises(InputError, match="Set 'reference'"):
        read(200, gain, ("z.csv", "MHz,R (ohm),X (ohm)\n900,50,0\n1000,50,1\n", {}))


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("a.csv", "MHz,S11 (dB)\n144,8.2\n145,18.3\n", "+18.3 dB"),
        ("a.csv", "MHz,S11 (dB)\n144,0\n145,0\n", "all zeros"),
        ("a.s1p", "# MHz S MA R 50\n144 -12 0\n145 -15 0\n", "looks like dB"),
    ],
)
def test_inspect_warns_of_what_a_search_would_refuse(tmp_path, name, text, words):
    (tmp_path / name).write_text(text)
    assert words in inspect_result(tmp_path / name).warnings[0]


def test_decibels_under_an_option_line_for_magnitudes_are_refused(read):
    with pytest.raises(SimulationError, match="a magnitude is negative"):
        read(50, ("a.s1p", "# GHz S MA R 50\n2.4 -0.2 30\n2.5 -0.25 20\n", {}))


def test_a_dense_file_does_not_hide_how_coarse_another_is(read):
    dense = "".join(f"{mhz} 0.1 0.1\n" for mhz in range(2000, 3001, 20))
    gain = ("g.csv", "MHz,Gain (dBi)\n2000,5\n3000,5\n", {})
    response = Response.from_json(
        read(50, ("a.s1p", f"# MHz S RI R 50\n{dense}", {}), gain).to_json()
    )
    said = {
        name: too_coarse(Goal(name, Measure(Curve(name), (2.4e9, 2.5e9)), 9, 1), 5, response)
        for name in ("s11", "gain")
    }
    assert said["s11"] is None
    assert "nothing was simulated within 2-3 GHz" in said["gain"]


@pytest.mark.parametrize(("s22", "kept"), [("-9 10", True), ("-300 0", False)])
def test_the_coupling_of_crossed_dipoles_is_no_dead_port(read, s22, kept):
    rows = (f"{f} -12 5 {db} 0 {db} 0 {s22}\n" for f, db in ((1, -310), (2, -322)))
    curves = read(50, ("a.s2p", "# GHz S DB R 50\n" + "".join(rows), {})).curves
    assert ("s21" in curves) == kept
