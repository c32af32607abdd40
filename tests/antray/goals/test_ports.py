"""References, mixed modes, active match and correlation, against scikit-rf, nec2c and theory."""

import shutil
import subprocess

import numpy as np
import pytest
import skrf
from pytest import approx

import antray
from antray.core import InputError, Proposal, Response, Setup, Simulator, SimulatorSettings
from antray.core.ports import parse_reference, reference_json
from antray.store.export import touchstone_files
from envs.readers import read_results
from envs.readers.network import matrix_curves

HERTZ = np.array([1e9, 1.1e9, 1.2e9])
PAIR = """\
CM two dipoles a fifth of a wavelength apart, fed 60 degrees apart
CE
SY h=0.24
GW 1 15 0 0 -h 0 0 h 0.002
GW 2 15 0.2 0 -0.23 0.2 0 0.23 0.002
GE 0
EX 0 1 8 0 1 0
EX 0 2 8 0 0.5 -0.866
FR 0 1 0 0 300 0
XQ
EN
"""


def network(ports, z0=50, s_def="power"):
    s = 0.15 * np.random.default_rng(ports).normal(size=(3, ports, ports, 2)).view(complex)[..., 0]
    return skrf.Network(f=HERTZ, f_unit="Hz", s=s, z0=np.broadcast_to(z0, (3, ports)), s_def=s_def)


def curves_of(net):
    return matrix_curves(net.s, range(1, net.nports + 1))


def matrix_of(response, ports, prefix=""):
    rows = [
        [response.curves[f"{prefix}s{i + 1}{j + 1}"] for j in range(ports)] for i in range(ports)
    ]
    return np.moveaxis(rows, -1, 0)


def worst_db(values):
    return approx(20 * np.log10(np.abs(values).max()))


@pytest.fixture
def read(tmp_path):
    def run(text, impedance, name="a.ts", **keys):
        (tmp_path / name).write_text(text)
        return read_results([{"file": name, **keys}], tmp_path, parse_reference(impedance))

    return run


def touchstone(net):
    return net.write_touchstone("a", return_string=True, form="ri", write_z0=True)


@pytest.mark.parametrize("text", ["16-150j", "16 - j150", "16-150J ohm", "(16-150i)", "16-j*150"])
def test_a_complex_impedance_as_people_write_it(text):
    assert parse_reference(text) == 16 - 150j
    assert parse_reference(reference_json(parse_reference([text, "75 ohm"]))) == (16 - 150j, 75)


@pytest.mark.parametrize("value", [0, "-16+3j", "150j", "nan", "inf", "ports", [], [[50]], True])
def test_what_is_no_impedance_is_refused(value):
    with pytest.raises(InputError, match="impedance"):
        SimulatorSettings.parse({"kind": "x", "impedance": value})


def test_a_simulator_that_expects_one_number_gets_no_other(tmp_path):
    class Plain(Simulator):
        simulate = None

    settings = SimulatorSettings.parse({"kind": "plain", "impedance": "16-150j"})
    with pytest.raises(InputError, match="takes one real impedance"):
        Plain(settings, Setup(tmp_path, (), ()))


@pytest.mark.parametrize("waves", ["power", "pseudo", "traveling"])
@pytest.mark.parametrize("impedance", [50, [75, "16-150j"], ["40+30j", "20-10j"], "port"])
def test_any_definition_of_waves_becomes_power_waves(read, waves, impedance):
    own = np.array([40 + 30j, 20 - 10j])
    net = network(2, own, waves)
    wanted = own if impedance == "port" else np.broadcast_to(parse_reference(impedance), 2)
    scale = np.diag(np.real(wanted) ** -0.5)
    waves = (net.z - np.diag(wanted).conj()) @ np.linalg.inv(net.z + np.diag(wanted))
    found = matrix_of(read(touchstone(net), impedance, "a.s2p"), 2)
    assert found == approx(scale @ waves @ np.linalg.inv(scale))


def test_a_guide_keeps_its_own_impedance_or_is_moved_with_a_warning(read, problem_of):
    ohms = np.array([[590 + 1j], [500], [460]])
    net = network(1, ohms, "traveling")
    own = read(touchstone(net), "port", "a.s1p")
    assert (own.curves["s11"], own.warnings) == (approx(net.s[:, 0, 0]), ())
    problem = problem_of("response: reactance, max: 0", impedance="port")
    assert problem.evaluate(Proposal({"x": 1}), own).values == approx([net.z.imag.max()])
    for impedance in (50, 500):
        (warning,) = read(touchstone(net), impedance, "a.s1p").warnings
        assert "590+1j ohm against" in warning and "impedance: port" in warning
    assert not read(touchstone(network(1)), "16-150j", "a.s1p").warnings


def test_a_file_of_one_port_takes_the_reference_of_the_port_that_it_is_named(read):
    found = read("# GHz S RI R 50\n1 0.2 0\n", [50, 100], "a.s1p", **{"as": "s22"})
    assert found.curves["s22"] == approx([(75 - 100) / (75 + 100)])
    assert "like 16-150j" in read(touchstone(network(1)), [16, 150], "a.s1p").warnings[0]
    with pytest.raises(InputError, match="lists 1, and there is a port 2"):
        read(touchstone(network(2)), [50], "a.s2p")


def test_tables_against_a_chip(read):
    table = "Freq [MHz],re(Z11),im(Z11)\n902,15,146\n"
    expected = (15 + 146j - (16 + 150j)) / (15 + 146j + 16 - 150j)
    assert read(table, "16-150j", "a.csv").curves["s11"] == approx([expected])
    with pytest.raises(InputError, match="Write the impedance in ohms"):
        read(table, "port", "a.csv")
    levels = "Freq [MHz],dB(S11)\n902,-20\n"
    for found in (
        read(levels, "port", "a.csv"),
        read(levels, "16-150j", "a.csv", reference="16-150j"),
    ):
        assert (found.curves["s11"], found.magnitudes) == (approx([0.1]), ("s11",))


@pytest.mark.parametrize("impedance", [75, [50, "16-150j"], "port"])
def test_the_exported_touchstone_file_is_the_same_network(read, tmp_path, impedance):
    net = network(2, [[590, 50], [500, 50], [460, 50]])
    response = read(touchstone(net), impedance, "a.s2p")
    (text,) = touchstone_files(response, parse_reference(impedance)).values()
    assert matrix_of(read(text, "port", "best.s2p"), 2) == approx(matrix_of(response, 2))
    assert skrf.Network(tmp_path / "best.s2p").z == approx(net.z)


def test_mixed_mode_terms_are_those_of_scikit_rf(judge):
    net, mixed = network(4), network(4)
    mixed.se2gmm(p=2)
    places = {"d1": 0, "d2": 1, "c1": 2, "c2": 3}
    swapped = curves_of(net.subnetwork([0, 2, 1, 3]))
    for a, b in np.ndindex(4, 4):
        (m, i), (n, j) = list(places)[a], list(places)[b]
        goal = f"response: s{m}{n}{i}{j}, max: 0"
        assert judge(goal, HERTZ, curves_of(net))["value"] == worst_db(mixed.s[:, a, b])
        found = judge(f"{goal}, pairs: [[1, 3], [2, 4]]", HERTZ, swapped)
        assert (found["value"], found["warnings"]) == (worst_db(mixed.s[:, a, b]), "")
    assert "Set 'pairs'" in judge(goal, HERTZ, swapped)["warnings"]


def test_a_balun_has_a_single_ended_port_and_a_pair(judge):
    net = network(3)
    through = worst_db((net.s[:, 1, 0] - net.s[:, 2, 0]) / np.sqrt(2))
    for pairs in ("", ", pairs: [[2, 3]]", ", pairs: [[1], [2, 3]]"):
        assert judge(f"response: sds21, max: 0{pairs}", HERTZ, curves_of(net))["value"] == through


@pytest.mark.parametrize("impedance", [50, 75, "port"])
def test_a_mixed_mode_file_gives_what_its_single_ended_one_does(read, impedance):
    mixed, single = network(4), network(4)
    mixed.se2gmm(p=2)
    rows = (
        f"{hertz} " + " ".join(map(str, np.ascontiguousarray(s).view(float).ravel()))
        for hertz, s in zip(HERTZ, mixed.s, strict=True)
    )
    head = "[Version] 2.0\n# Hz S RI R 50\n[Number of Ports] 4\n[Number of Frequencies] 3\n"
    data = "\n[Network Data]\n" + "\n".join(rows) + "\n[End]\n"
    found = read(f"{head}[Mixed-Mode Order] D1,3 D2,4 C1,3 C2,4{data}", impedance)
    single.renormalize(50 if impedance == "port" else impedance)
    assert matrix_of(found, 4, "element.") == approx(single.subnetwork([0, 2, 1, 3]).s)
    single.se2gmm(p=2)
    assert found.curves["mixed.scd21"] == approx(single.s[:, 3, 0])
    with pytest.raises(Exception, match="each port once"):
        read(f"{head}[Mixed-Mode Order] D1,3 D2,4 C1,2 C3,4{data}", impedance)


def test_an_active_match_is_that_of_scikit_rf(judge):
    net, scan = network(3), "[[1, 1, 1], [1, 1@90, 0.5-0.5j]]"
    active = np.array([net.s_active(np.array(a)) for a in ([1, 1, 1], [1, 1j, 0.5 - 0.5j])])
    goal = f"response: active_reflection, excitations: {scan}, max: -3"
    assert judge(goal, HERTZ, curves_of(net))["value"] == worst_db(active)
    size = np.abs(active[..., 1]).max()
    found = judge(
        f"response: active_vswr, port: 2, excitations: {scan}, max: 2", HERTZ, curves_of(net)
    )
    assert found["value"] == approx((1 + size) / (1 - size))
    idle = judge(
        "response: active_reflection, excitations: [0, 1, 0], max: 0", HERTZ, curves_of(net)
    )
    assert idle["value"] == worst_db(net.s[:, 1, 1])
    with pytest.raises(antray.core.SimulationError, match="2 drives for 3 ports"):
        judge("response: active_vswr, excitations: [1, 1], max: 2", HERTZ, curves_of(net))


@pytest.fixture
def pair(write_study, tmp_path):
    """The evaluation and the response of two dipoles in NEC."""

    def solve(*goals, keys=""):
        text = f"variables: {{h: [0.2, 0.3]}}\nsimulator: {{kind: nec, deck: pair.nec, {keys}}}\n"
        listed = ", ".join(f"{{{goal}}}" for goal in goals)
        study = antray.load_study(write_study(f"{text}goals: [{listed}]", pair_nec=PAIR))
        response = study.simulator.simulate({"h": 0.24}, tmp_path)
        return study.problem().evaluate(Proposal({"h": 0.24}), response), response

    return solve


@pytest.mark.skipif(not shutil.which("nec2c"), reason="nec2c is not installed")
@pytest.mark.parametrize("keys", ["", "ports: 2"])
def test_each_element_has_the_active_impedance_of_nec2c(pair, tmp_path, keys):
    (tmp_path / "n.nec").write_text(PAIR.replace("SY h=0.24\n", "").replace("h 0", "0.24 0"))
    subprocess.run(["nec2c", "-in.nec", "-on.out"], cwd=tmp_path, check=True)
    table = (tmp_path / "n.out").read_text().split("ANTENNA INPUT PARAMETERS")[1].splitlines()
    ohms = np.array([complex(*map(float, row.split()[6:8])) for row in table[3:5]])
    wanted = np.array([50, 30 - 20j])
    levels = 20 * np.log10(np.abs((ohms - wanted.conj()) / (ohms + wanted)))
    goals = [
        f"response: active_reflection, max: 0{port}" for port in (", port: 1", ", port: 2", "")
    ]
    result, _ = pair(*goals, keys=f"impedance: [50, 30-20j], {keys}")
    assert result.values == approx([*levels, levels.max()], abs=0.02)


def test_nec_gives_one_network_against_any_references(pair):
    plain = pair("response: s11, max: 0", keys="ports: 2")[1]
    net = skrf.Network(f=[3e8], f_unit="Hz", s=matrix_of(plain, 2), z0=50)
    net.renormalize(np.array([[75, 16 - 150j]]))
    keys = "impedance: [75, 16-150j]"
    assert matrix_of(pair("response: s11, max: 0", keys=f"ports: 2, {keys}")[1], 2) == approx(net.s)
    assert matrix_of(pair("response: sdd11, max: 0", keys=keys)[1], 2, "element.") == approx(net.s)


@pytest.mark.parametrize("keys", ["ports: 2", "ports: 2, impedance: [75, 30-20j]"])
def test_lossless_dipoles_have_one_correlation_from_patterns_and_from_s(pair, judge, keys):
    result, response = pair("response: ecc, max: 0.5", keys=keys)
    assert "from their patterns" in result.warnings[-1]
    matrix = {name: s for name, s in response.curves.items() if name[0] == "s"}
    found = judge("response: ecc, max: 0.5", response.frequency_hz, matrix)
    assert "from S-parameters" in found["warnings"]
    assert 0.01 < found["value"] == approx(result.values[0], rel=0.03)


def test_a_phased_feed_has_the_correlation_of_its_elements(pair):
    phased, ported = (pair("response: ecc, max: 0.5", keys=keys)[0] for keys in ("", "ports: 2"))
    assert phased.values == approx(ported.values)


@pytest.mark.parametrize(
    ("goal", "keys", "message"),
    [
        ("response: vswr, port: 2, max: 2", "", "active_vswr"),
        ("response: active_vswr, port: 3, max: 2", "", "no 'active.s33'"),
        ("response: s11, max: -9", "impedance: port", "Write the impedance in ohms"),
        ("response: s11, max: -9", "impedance: [50]", "there is a port 2"),
        ("response: s11, max: -9", "impedance: [50, 50, 9]", "the last port is 2"),
        ("formula: gian + h, max: 9", "", "'gain'"),
    ],
)
def test_nec_refuses_at_once_what_it_cannot_give(pair, goal, keys, message):
    with pytest.raises(InputError, match=message):
        pair(goal, keys=keys)


def test_a_function_may_give_a_mixed_mode_term_itself(judge):
    assert judge("formula: abs(1 + sdd11), max: 2", [1e9], {"Sdd11": 0.75j})["value"] == approx(
        1.25
    )
    assert "mixed.sdd11" in Response.from_json(Response.of([1], {"sdd11": 1j}).to_json()).curves


@pytest.mark.parametrize("ohms", [[50, 75, 30, 120], [50, 50, 40 - 30j, 70 + 10j]])
def test_a_pair_of_unequal_references_has_the_modes_of_their_mean(score, ohms):
    parts = np.random.default_rng(0).uniform(-0.2, 0.2, (2, 1, 4, 4))
    net = skrf.Network(f=[1e9], f_unit="Hz", s=parts[0] + 1j * parts[1], z0=np.array([ohms]))
    curves = {f"s{i + 1}{j + 1}": net.s[:, i, j].copy() for i, j in np.ndindex(4, 4)}
    goals = [f"response: {term}, max: 0" for term in ("sdd21", "scd21", "sdc12")]
    found = score(goals, [1e9], curves, impedance=ohms).values
    net.renormalize(np.reshape(ohms, (2, 2)).mean(axis=1).repeat(2)[None])
    net.se2gmm(2)
    assert found == approx(net.s_db[0, [1, 3, 0], [0, 0, 3]])


def test_a_mixed_mode_files_differential_port_has_twice_the_reference(read, problem_of, tmp_path):
    head = "[Version] 2.0\n# GHz S RI R 50\n[Number of Ports] 2\n[Two-Port Data Order] 12_21\n"
    head += "[Number of Frequencies] 1\n[Mixed-Mode Order] D1,2 C1,2\n[Network Data]\n"
    found = read(f"{head}1 0.2 0 0.001 0 0.001 0 0.5 0.5\n[End]\n", 50)
    problem = problem_of("response: resistance, max: 200")
    assert problem.evaluate(Proposal({"x": 1.0}), found).values == approx([150])
    (tmp_path / "best.s2p").write_text(touchstone_files(found, 50.0)["best.s2p"])
    assert skrf.Network(tmp_path / "best.s2p").z0[0] == approx([100, 25])
