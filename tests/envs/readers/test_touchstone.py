"""Touchstone files of every layout, against circuit theory."""

import os
import pickle

import numpy as np
import pytest

from antray.core import InputError, SimulationError
from envs.readers import inspect_result, read_results

ONE_PORT = "# GHz S RI R 50\n1 0.1 0.2\n2 0.3 0.4\n"


@pytest.fixture
def read(tmp_path):
    def run(text, name="a.s1p", impedance=50, **keys):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return read_results([{"file": name} | keys], tmp_path, impedance)

    return run


def scattering(ohms, reference):
    unit = reference * np.eye(ohms.shape[-1])
    return (ohms - unit) @ np.linalg.inv(ohms + unit)


def written(matrices, form, by_columns):
    lines = []
    for megahertz, matrix in enumerate(matrices, 100):
        rows = [matrix.T.ravel()] if by_columns else matrix
        for index, chunk in enumerate(
            row[i : i + 4] for row in rows for i in range(0, len(row), 4)
        ):
            size = 20 * np.log10(abs(chunk)) if form == "DB" else abs(chunk)
            pairs = (chunk.real, chunk.imag) if form == "RI" else (size, np.angle(chunk, deg=True))
            numbers = " ".join(f"{x:.12e}" for x in np.column_stack(pairs).ravel())
            lines.append(f"{'' if index else megahertz} {numbers}")
    return "\n".join(lines) + "\n"


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("parameter", "SZY")
@pytest.mark.parametrize(("ports", "form"), [(1, "DB"), (2, "MA"), (3, "RI"), (11, "MA")])
def test_any_network_reads_against_the_studys_impedance(read, version, parameter, ports, form):
    real, imaginary = np.random.default_rng(ports).normal(0, 10, (2, 3, ports, ports))
    ohms = 60 * np.eye(ports) + real + 1j * imaginary
    unit = 75 if version == 1 else 1  # only version 1 is normalised
    data = {"S": scattering(ohms, 75), "Z": ohms / unit, "Y": np.linalg.inv(ohms) * unit}[parameter]
    head = f"# MHz {parameter} {form} R 75\n"
    if version == 2:
        head = f"[Version] 2.0\n{head}[Number of Ports] {ports}\n[Two-Port Data Order] 12_21\n"
    text = head + written(data, form, by_columns=version == 1 and ports == 2)
    response = read(text, f"a.s{ports}p" if version == 1 else "a.ts", impedance=30)
    assert response.frequency_hz.tolist() == [100e6, 101e6, 102e6]
    found = np.array(list(response.curves.values())).T.reshape(3, ports, ports)
    assert np.allclose(found, scattering(ohms, 30), atol=1e-9)


def test_hfss_port_impedances_are_the_reference(read):
    load, ports = 30 + 10j, [45 - 3j, 47 - 1j]
    points = "".join(
        f"{ghz} {s.real} {s.imag}\n! Gamma ! 0 20\n! Port Impedance{z.real} {z.imag}\n"
        for ghz, z in enumerate(ports, 1)
        for s in [(load - z) / (load + z)]
    )
    text = f"!Data is not renormalized\n# GHZ S RI\n{points}"
    assert read(text).curves["s11"] == pytest.approx((load - 50) / (load + 50))
    with pytest.raises(SimulationError, match="Port Impedance"):
        read(text[: text.rindex("! Port")])


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("# ri r 50 ghz\n1 0.1 0.2\n2 0.3 0.4", "a.s1p"),
        ("#GHz,S,RI,R,50\n1,0.1,0.2\n2,0.3,0.4\n", "a.s1p"),
        ("# GHz S RI R 50,0\n1 0,1 0,2\n2 0,3 0,4\n", "a.s1p"),
        ("# GHz S RI\n1.D0 1.0d-1 2.0D-01\n2 0.3 0.4\n", "a.s1p"),
        ("# GHz S RI R 50\n2 0.3 0.4\n1 0.1 0.2\n", "a.s1p"),
        ("# GHz S RI R 50\n1 0.1 0.2\n1 0.1 0.2\n2 0.3 0.4\n", "a.s1p"),
        ("! Port impedance is 50 ohm\n! Gamma opt\n! Port[7] = x\n" + ONE_PORT, "a.s1p"),
        (ONE_PORT, "a.s2p"),
        (ONE_PORT, "a.txt"),
        (
            "[VERSION]\t2.1\n# GHz S RI\n[Number  of Ports]\t1\n[Begin Information]\n[x] 1 2\n3\n"
            "[End Information]\n[Network Data]\n1\n0.1\n0.2\n2 0.3 0.4\n[End]\nnotes",
            "a.ts",
        ),
    ],
)
def test_untidy_files_read_like_tidy_ones(read, text, name):
    response = read(text, name)
    assert response.frequency_hz.tolist() == [1e9, 2e9]
    assert response.curves["s11"].tolist() == [0.1 + 0.2j, 0.3 + 0.4j]


@pytest.mark.parametrize("layout", ["Lower", "Upper"])
def test_a_two_ports_triangle_is_mirrored(read, layout):
    text = (
        "[Version] 2.0\n# GHz S RI R 50\n[Number of Ports] 2\n[Two-Port Data Order] 21_12\n"
        f"[Matrix Format] {layout}\n[Network Data]\n1 0.1 0 0.2 0 0.3 0\n[Noise Data]\n1 2 3 4 5\n"
    )
    assert [values[0] for values in read(text, "a.ts").curves.values()] == [0.1, 0.2, 0.2, 0.3]


def test_noise_may_start_at_the_last_frequency(read):
    text = "# GHz S RI R 50\n1 .1 0 .2 0 .3 0 .4 0\n2 .1 0 .2 0 .3 0 .4 0\n2 1.5 .3 40 .2\n"
    assert read(text, "a.s2p").curves["s21"].tolist() == [0.2, 0.2]


def test_a_port_that_was_not_driven_gives_no_curves(read):
    text = "# GHz S RI R 75\n1 .2 0 .5 0 0 0 0 0\n2 .2 0 .5 0 0 0 0 0\n"
    assert list(read(text, "a.s2p", impedance=75).curves) == ["s11", "s21"]
    assert read(text, "a.s2p").curves["s11"] == pytest.approx((112.5 - 50) / (112.5 + 50))


def test_as_renames_a_one_port(read):
    assert list(read(ONE_PORT, **{"as": "S22"}).curves) == ["s22"]


@pytest.mark.parametrize(
    ("text", "keys", "value"),
    [
        ("1 0.1 0\n2 0.1 0\n", {"frequency_unit": "GHz", "format": "RI"}, 0.1),
        ("!Data is not renormalized\n# GHZ S MA\n1 0.2 0\n2 0.2 0\n", {"reference": 100}, 0.5),
    ],
)
def test_what_the_file_does_not_say_needs_a_key(read, tmp_path, text, keys, value):
    with pytest.raises(InputError, match=f"'{next(iter(keys))}'"):
        read(text)
    assert f"'{next(iter(keys))}'" in inspect_result(tmp_path / "a.s1p").warnings[0]
    assert read(text, **keys).curves["s11"] == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (ONE_PORT + "3 nan 0\n", "NaN"),
        (ONE_PORT + "3 -nan(ind) 0\n", "line 4: '-nan"),
        (ONE_PORT + "Solver aborted\n", "line 4: 'Solver'"),
        (ONE_PORT + "1 0.5 0.5\n", "swept twice"),
        (ONE_PORT + "-3 0.5 0.5\n", "negative"),
        (ONE_PORT + "3 0.5\n4 0.5 0.5\n", "line 4: this point"),
        ("# GHz S RI R 75\n1 0 0\n2 0 0\n", "all zeros"),
        ("# GHz S DB R 50\n1 0 0\n2 0 0\n", "all zeros"),
        ("# GHz S DB R 50\n1 -inf 0\n2 -inf 0\n", "all zeros"),
        ("# GHz Z RI R 50\n1 0 0\n2 0 0\n", "all zeros"),
        ("# GHz Q RI R 50\n1 0.1 0\n", "line 1: 'q'"),
        ("[Version] 2.0\n[Number of Frequencies] 3\n" + ONE_PORT, "announces 3"),
        ("[Version] 2.0\n[Number of Ports] 99999\n" + ONE_PORT, "limit is 64"),
    ],
)
def test_a_damaged_file_fails_the_design(read, text, said):
    with pytest.raises(SimulationError, match=f"a.s1p.*{said}"):
        read(text)


@pytest.mark.slow
@pytest.mark.parametrize("ports", [1, 2, 4])
def test_a_file_cut_anywhere_gives_true_values_or_none(read, ports):
    real, imaginary = np.random.default_rng(0).uniform(-0.2, 0.2, (2, 3, ports, ports))
    text = "# MHz S RI R 50\n" + written(real + 1j * imaginary, "RI", by_columns=ports == 2)
    name = f"a.s{ports}p"
    whole, scored = read(text, name), 0
    for end in range(len(text)):
        try:
            response = read(text[:end], name)
        except SimulationError:
            continue
        # A lone point has no others to show how long its last number should be.
        if (points := len(response.frequency_hz)) > 1:
            scored += 1
            for curve, values in whole.curves.items():
                assert np.array_equal(response.curves[curve], values[:points])
        assert len(response.curves) == ports**2
    assert 0 < scored <= 6


def test_inspect_gives_null_for_nan(tmp_path):
    (tmp_path / "a.s1p").write_text("# GHz S MA R 50\n1 0.1 0\n2 nan 0\n")
    inspection = inspect_result(tmp_path / "a.s1p")
    assert inspection.facts["curves"][0]["values"] == [-20, None]
    assert "NaN" in inspection.warnings[0]


def test_a_pickle_is_never_loaded(tmp_path):
    class Trap:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "sprung"),)

    (tmp_path / "a.s2p").write_bytes(pickle.dumps(Trap(), protocol=0))
    with pytest.raises(InputError):
        inspect_result(tmp_path / "a.s2p")
    assert not (tmp_path / "sprung").exists()


@pytest.mark.parametrize(("name", "limit"), [("a.s2p", 256), ("a.csv", 32)])
def test_a_file_past_the_limit_is_refused_unread(tmp_path, name, limit):
    with (tmp_path / name).open("wb") as file:
        file.truncate(limit * 2**20 + 1)
    with pytest.raises(InputError, match=f"limit is {limit} MB"):
        inspect_result(tmp_path / name)
    with pytest.raises(SimulationError, match=f"limit is {limit} MB"):
        read_results([name], tmp_path, 50)
