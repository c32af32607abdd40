"""Far-field files: real ones against their known values, and NEC's pattern in each format."""

import json

import numpy as np
import pytest

import antray
from antray.core import Curve, InputError, Proposal, Setup, SimulationError
from antray.core.sector import Sector
from antray.store.design_table import read_design_table
from envs.far_field.responses import Wanted
from envs.nec import NecSimulator
from envs.nec.engine import Engine
from envs.nec.responses import drive_feed
from envs.readers import inspect_result, read_results
from envs.readers.far_field.files import frequency_in_name

# A lossy, slanted Yagi whose last element is turned, so that no response is trivial.
DECK = """\
GW 1 9 -0.2 -0.25 -0.05 -0.2 0.25 0.05 0.002
GW 2 9 0 -0.23 -0.05 0 0.23 0.05 0.002
GW 3 9 0.25 -0.13 -0.17 0.25 0.13 0.17 0.002
GE 0
LD 4 2 5 5 10 0
EX 0 2 5 0 1 0
FR 0 2 0 0 295 10
EN
"""
THETA, PHI = (a.ravel() for a in np.meshgrid(np.arange(0, 181, 10.0), np.arange(0, 361, 10.0)))
REAR = Sector((65, 115), (103, 257), relative=True)
CURVES = [
    *map(Curve, ("gain", "directivity", "efficiency", "front_to_back", "axial_ratio", "sidelobe")),
    Curve("beamwidth", plane="elevation"), Curve("gain", polarisation="rhcp"),
    *(Curve("gain", sector=cell) for cell in REAR.cells),
]  # fmt: skip


def table(*columns):
    return "".join(" ".join(f"{x:.8e}" for x in row) + "\n" for row in np.array(columns).T)


def parts(field):
    return field[0].real, field[0].imag, field[1].real, field[1].imag


class Solved:
    """NEC's responses of the deck, and its fields for 1 W accepted, written in each format."""

    def __init__(self, folder, boresight):
        (folder / "a.nec").write_text(DECK)
        keys = {"kind": "nec", "deck": "a.nec", "boresight": boresight}
        nec = NecSimulator(NecSimulator.settings_type.parse(keys), Setup(folder, (), tuple(CURVES)))
        self.response, self.fields = nec.simulate({}, folder), []
        self.hertz, self.s11 = self.response.frequency_hz, self.response.curves["s11"]
        self.accepted, self.efficiency = 1 - abs(self.s11) ** 2, self.response.curves["efficiency"]
        engine = Engine(nec._model({}))
        for hertz in self.hertz:
            engine.tune(hertz)
            power = drive_feed(engine).power
            field = engine.field(np.unique(THETA), np.unique(PHI)) / np.sqrt(power)
            self.fields.append(field.swapaxes(1, 2).reshape(2, -1))

    def gain(self, index):
        return (np.abs(self.fields[index]) ** 2).sum(axis=0) / 59.9585

    def s1p(self):
        return {"a.s1p": "# Hz S RI R 50\n" + table(self.hertz, self.s11.real, self.s11.imag)}

    def ffe(self, word="Gain", request="FarField1"):
        text = "##File Type: Far field\n##File Format: 8\n"
        for index, hertz in enumerate(self.hertz):
            level = self.gain(index) / (1 if word == "Gain" else self.efficiency[index])
            text += (
                f"\n#Request Name: {request}\n#Frequency: {hertz:.8E}\n#No. of Theta Samples: 19\n"
                f'#No. of Phi Samples: 37\n#Result Type: {word}\n# "Theta" "Phi" "Re(Etheta)" '
                f'"Im(Etheta)" "Re(Ephi)" "Im(Ephi)""{word}(Total)"\n'
            ) + table(THETA, PHI, *parts(0.1 * self.fields[index]), 10 * np.log10(level))
        return {"a.ffe": text}

    def ffs(self):
        text = "// CST Farfield Source File\n\n// #Frequencies\n2\n\n"
        text += "// Radiated/Accepted/Stimulated Power , Frequency\n"
        powers = self.accepted / 2
        text += table(powers * self.efficiency, powers, [0.5, 0.5], self.hertz).replace(" ", "\n")
        for field, power in zip(self.fields, powers, strict=True):
            text += "\n// >> Total #phi samples, total #theta samples\n37 19\n\n"
            text += "// >> Phi, Theta, Re(E_Theta), Im(E_Theta), Re(E_Phi), Im(E_Phi):\n"
            text += table(PHI, THETA, *parts(field * np.sqrt(power)))
        return {"a.ffs": text}

    def ffd(self):
        text, order = "0 180 19\n0 360 37\nFrequencies 2\n", np.lexsort((PHI, THETA))
        for hertz, field, share in zip(self.hertz, self.fields, self.accepted, strict=True):
            text += f"Frequency {hertz:e}\n" + table(*parts(field[:, order] * np.sqrt(share)))
        return {"a.ffd": text}

    def export(self, pair=("Theta", "Phi  "), unit="dBi"):
        files, (cos, sin) = {}, (np.cos(np.radians(PHI)), np.sin(np.radians(PHI)))
        for index, (a, b) in enumerate(np.array(self.fields) / np.sqrt(59.9585)):
            waves = {"Theta": (a, b), "Left ": ((a - 1j * b) / 2**0.5, (a + 1j * b) / 2**0.5),
                     "Horiz": (a * cos - b * sin, a * sin + b * cos)}[pair[0]]  # fmt: skip
            powers = [self.gain(index), *(np.abs(wave) ** 2 + 1e-30 for wave in waves)]
            total, first, second = 10 * np.log10(powers) if unit else powers
            titles = "".join(f"Abs({p})[{unit:6}]  Phase({p})[deg.]  " for p in pair)
            phases = np.angle(waves, deg=True) % 360
            files[f"farfield (f={self.hertz[index] / 1e9:g}) [1].txt"] = (
                f"Theta [deg.]  Phi   [deg.]  Abs(Gain)[{unit:6}]   {titles}Ax.Ratio[dB    ]\n"
                f"{'-' * 99}\n" + table(THETA, PHI, total, first, phases[0], second, phases[1], PHI)
            )
        return files


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    return Solved(tmp_path_factory.mktemp("nec"), (90, 0))


@pytest.fixture
def read(tmp_path):
    def curves(files, *entries, wanted=CURVES, boresight=(90, 0), impedance=50, encoding="utf-8"):
        for name, text in files.items():
            (tmp_path / name).write_bytes(text.encode(encoding))
        asked = Wanted(wanted, boresight, (3e8,))
        return read_results(entries or list(files), tmp_path, impedance, far_field=asked).curves

    return curves


def assert_as_nec(curves, solved):
    for curve in CURVES:
        tolerance = {"efficiency": 0.015, "beamwidth": 0.3}.get(curve.response, 0.06)
        expected = solved.response.curves[curve.name]
        assert curves[curve.name] == pytest.approx(expected, abs=tolerance), curve.name


@pytest.mark.parametrize("kind", ["ffe", "ffs", "ffd"])
def test_every_response_of_a_file_is_necs(solved, read, kind):
    assert_as_nec(read(getattr(solved, kind)() | solved.s1p()), solved)


@pytest.mark.parametrize(
    ("pair", "unit"),
    [(("Theta", "Phi  "), "dBi"), (("Left ", "Right"), ""), (("Horiz", "Verti"), "dB")],
)
def test_csts_export_is_read_in_each_polarisation_from_a_file_a_frequency(solved, read, pair, unit):
    assert_as_nec(read(solved.export(pair, unit), "farfield*.txt"), solved)


def test_without_a_boresight_the_peak_is_found_between_the_samples(read, tmp_path):
    solved = Solved(tmp_path, None)
    assert_as_nec(read(solved.ffe(), boresight=None), solved)


@pytest.mark.parametrize(
    ("change", "encoding"),
    [
        (lambda text: text.replace("\n", "\r\n"), "utf-16"),
        (lambda text: text.replace("e+", "E+").replace(" ", "\t").lower(), "utf-8-sig"),
        (lambda text: text.replace(".", ",").replace("No,", "No."), "utf-8"),
        (lambda text: "\n" + text.replace("\n", "\n\n").rstrip(), "utf-8"),
    ],
)
@pytest.mark.parametrize("kind", ["ffe", "ffs", "ffd"])
def test_files_are_read_however_they_were_saved(solved, read, kind, change, encoding):
    files = {name: change(text) for name, text in getattr(solved, kind)().items()}
    found = read(files, wanted=[Curve("front_to_back")], encoding=encoding)["front_to_back"]
    assert found == pytest.approx(solved.response.curves["front_to_back"], abs=1e-4)


def test_directivity_is_never_passed_off_as_gain(solved, read):
    files, gain = solved.ffe("Directivity"), solved.response.curves["gain"]
    for entry in ("a.ffe", {"file": "a.ffe", "as": "gain"}):
        with pytest.raises(InputError, match="directivity"):
            read(files, entry)
    assert "gain" not in read(files, wanted=CURVES[3:7])
    rows = table(solved.hertz, solved.efficiency).replace(" ", ",")
    both = files | {"losses.csv": f"frequency_hz,efficiency\n{rows}"}
    assert read(both)["gain"] == pytest.approx(gain, abs=1e-3)


def test_a_realized_gain_moves_to_the_studys_impedance(solved, read):
    wanted, gain = [Curve("gain"), Curve("s11")], solved.response.curves["gain"]
    alone = read(solved.ffd(), wanted=wanted)
    assert "gain" not in alone
    assert alone["realized_gain"] == pytest.approx(gain + 10 * np.log10(solved.accepted), abs=1e-3)
    moved = read(solved.ffd() | solved.s1p(), wanted=wanted, impedance=200)
    assert "realized_gain" not in moved
    assert moved["gain"] == pytest.approx(gain, abs=1e-3)
    with pytest.raises(InputError, match="includes the mismatch"):
        read(solved.ffd(), wanted=wanted[:1])


def test_two_ports_patterns_give_their_correlation(read):
    """Short dipoles at an angle of 60 degrees correlate by its squared cosine."""
    theta, phi = np.radians([THETA, PHI])[:, np.lexsort((PHI, THETA))]
    files = {}
    for port, turn in ((1, 0), (2, np.pi / 3)):
        field = np.array([np.cos(theta) * np.cos(phi - turn), -np.sin(phi - turn)])
        files[f"{port}.ffd"] = "0,180,19\n0,360,37\n" + table(*parts(field)).replace(" ", ",")
    ecc = Curve("ecc", ports=(1, 2))
    curves = read(files, "1.ffd", {"file": "2.ffd", "port": 2}, wanted=[ecc])
    assert curves[ecc.name] == pytest.approx(0.25, abs=1e-3)


def test_a_polar_cut_gives_what_lies_in_it_and_nothing_else(read):
    rows = [(t, 90) for t in range(0, 181, 5)] + [(t, 270) for t in range(175, 0, -5)]
    theta, phi = np.array(rows, dtype=float).T
    level = 20 * np.log10(2 + np.cos(np.radians(theta)))
    files = {"cut.txt": "Theta [deg.]  Phi [deg.]  Abs(Gain)[dBi]\n" + table(theta, phi, level)}
    wanted = [Curve("front_to_back"), Curve("beamwidth", plane="elevation")]
    curves = read(files, wanted=wanted, boresight=(0, 90))
    assert curves["front_to_back"] == pytest.approx(20 * np.log10(3))
    half = np.degrees(np.arccos(3 * 10**-0.15 - 2))
    assert curves["beamwidth.elevation"] == pytest.approx(2 * half, abs=0.1)
    for curve in (Curve("sidelobe"), Curve("efficiency"), CURVES[-1]):
        with pytest.raises(InputError, match="needs directions that the pattern lacks"):
            read(files, wanted=[curve], boresight=(0, 90))


def test_several_requests_need_a_choice(solved, read):
    files = {"a.ffe": solved.ffe("Directivity", "Coarse")["a.ffe"] + solved.ffe()["a.ffe"]}
    with pytest.raises(InputError, match=r"1 \(Coarse\), 2 \(FarField1\)"):
        read(files)
    assert_as_nec(read(files, {"file": "a.ffe", "block": 2}), solved)


@pytest.mark.parametrize("kind", ["ffe", "ffs", "ffd", "export"])
@pytest.mark.parametrize(
    "damage",
    [
        lambda text: text[:-700],
        lambda text: text[:-6],
        lambda text: text[: text.rindex("\n", 0, -1) + 1],
        lambda text: text[:-15] + " nan\n",
        lambda text: text[:60],
        lambda text: "",
    ],
)
def test_a_damaged_file_fails_its_design(solved, read, kind, damage):
    name, text = next(iter(getattr(solved, kind)().items()))
    with pytest.raises(SimulationError):
        read({name: damage(text)})


def test_a_pattern_past_the_limit_is_refused_by_its_header(read):
    with pytest.raises(InputError, match=r"6,485,401 samples .* limit is 2,000,000"):
        read({"a.ffd": "0 180 1801\n0 360 3601\n1 0 0 0\n"})


@pytest.mark.slow
def test_real_files_have_their_known_values(shared_files):
    folder = shared_files / "far-field"
    for item in json.loads((folder / "manifest.json").read_text()):
        found, expected = inspect_result(folder / item["path"]).facts["pattern"], item["expected"]
        assert (found["quantity"], found["frequency_hz"]) == (
            expected["quantity"],
            expected["frequency_hz"],
        )
        assert [len(found[a]) for a in ("theta", "phi")] == [
            expected[f"{a}_points"] for a in ("theta", "phi")
        ]
        assert found["peak_dbi"] == pytest.approx(expected["peak_dbi"], abs=1e-3)
        curves = read_results([{"file": item["path"], "frequency": 1e9}], folder, 50).curves
        assert curves[found["quantity"]] == pytest.approx(expected["peak_dbi"], abs=0.02)


def test_a_table_of_designs_reads_its_patterns_at_the_studys_boresight(solved, write_study):
    path = write_study(
        """
        variables: {x: [0, 1]}
        simulator: {kind: command, run: [solver, "{x}"], read: [a.ffs], boresight: [90, 180]}
        goals: [{response: gain, min: 0}]
        """,
        designs_csv="x,file\n0.5,old.ffs\n",
        old_ffs=solved.ffs()["a.ffs"],
    )
    ((_, outcome),) = read_design_table(path.with_name("designs.csv"), antray.load_study(path))
    ahead = solved.response.curves
    assert outcome.response.curves["gain"] == pytest.approx(
        ahead["gain"] - ahead["front_to_back"], abs=1e-3
    )


@pytest.mark.slow
def test_a_search_keeps_no_pattern_and_its_report_draws_one(solved, write_study, tmp_path):
    study = write_study(
        """
        variables: {x: [0, 1]}
        simulator:
          kind: command
          run: [python, copy.py, "{x}"]
          files: [source.txt]
          read: [a.ffs]
          boresight: {theta: 90, phi: 0}
        goals: [{response: gain, theta: [65, 115], phi: [103, 257], relative: true, max: -3}]
        budget: 1
        """,
        copy_py="open('a.ffs', 'w').write(open('source.txt').read())",
        source_txt=solved.ffs()["a.ffs"],
    )
    loaded = antray.load_study(study)
    expected = loaded.problem().evaluate(Proposal({"x": 0.0}), solved.response).values[0]
    antray.run(study, out=tmp_path / "out", inline=True)
    result = json.loads((tmp_path / "out" / "result.json").read_text())
    assert result["goals"][0]["value"] == pytest.approx(expected, abs=0.05)
    assert "Azimuth: gain at 305 MHz" in (tmp_path / "out" / "report.html").read_text()
    assert (tmp_path / "out" / "journal.jsonl").stat().st_size < 20_000


def test_a_source_files_own_mismatch_is_not_silently_taken_for_another_impedance(solved, tmp_path):
    (tmp_path / "a.ffs").write_text(solved.ffs()["a.ffs"])

    def warnings(impedance, *names):
        wanted = Wanted([*map(Curve, names)], (90, 0))
        return " ".join(read_results(["a.ffs"], tmp_path, impedance, far_field=wanted).warnings)

    assert "at the solver's own port" in warnings(16 - 150j, "gain", "s11")
    assert not warnings(50, "gain", "s11") + warnings(16 - 150j, "gain")


def short_dipole(theta=THETA, phi=PHI):
    """The root of the gain of one along x, which is 1.76 dBi at the pole."""
    theta, phi = np.radians([theta, phi])
    return 1.5**0.5 * np.array([np.cos(theta) * np.cos(phi), -np.sin(phi)]) + 0j


def hands(pair, theta=THETA, phi=PHI):
    waves = np.array([pair[0] - 1j * pair[1], pair[0] + 1j * pair[1]]) / 2**0.5
    (left, right), turns = np.abs(waves) ** 2, np.angle(waves, deg=True)
    titles = "Abs(Left )[ ]  Phase(Left )[deg.]  Abs(Right)[ ]  Phase(Right)[deg.]"
    rows = table(theta, phi, left + right, left, turns[0], right, turns[1])
    return {"a.txt": f"Theta [deg.]  Phi [deg.]  Abs(Gain)[ ]  {titles}\n{rows}"}


def test_circular_components_may_be_of_theta_and_phi_or_of_ludwig_3(read):
    (a, b), cos, sin = short_dipole(), np.cos(np.radians(PHI)), np.sin(np.radians(PHI))
    wanted = [Curve("gain", polarisation=part) for part in ("theta", "phi")]
    expected = 20 * np.log10(np.abs(short_dipole(40, 70)))
    for pair in ((a, b), (a * cos - b * sin, a * sin + b * cos)):
        curves = read(hands(pair), wanted=wanted, boresight=(40, 70))
        assert [curves[c.name][0] for c in wanted] == pytest.approx(expected, abs=1e-3)
    cut = PHI == 70  # one cut does not tell which of the two it has
    with pytest.raises(InputError, match="does not tell 'theta'"):
        read(hands((a[cut], b[cut]), THETA[cut], PHI[cut]), wanted=wanted, boresight=(40, 70))


@pytest.mark.parametrize(
    ("title", "of_volts"),
    [
        ("Abs(E   )[V/m   ]", lambda volts: volts),
        ("Abs(E   )[dBuV/m]", lambda volts: 20 * np.log10(volts) + 120),
        ("Abs(E   )[mV/m  ]", lambda volts: 1000 * volts),
        ("Abs(H   )[A/m   ]", lambda volts: volts / 376.73),
        ("Abs(P   )[W/m2  ]", lambda volts: volts**2 / 753.46),
        ("Abs(P   )[dBmW/m2]", lambda volts: 10 * np.log10(volts**2 / 753.46) + 30),
    ],
)
def test_an_isotropic_watt_is_0_dbi_in_any_field_and_unit(read, title, of_volts):
    rows = table(THETA, PHI, of_volts(np.full(len(THETA), 59.9585**0.5)))
    files = {"a.txt": f"Theta [deg.]  Phi [deg.]  {title}\n{rows}"}
    curves = read(files, {"file": "a.txt", "power": 1}, wanted=[])
    assert curves["realized_gain"] == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize(("watts", "said"), [(4, "too high"), (0.01, "too low")])
def test_an_ffd_file_that_was_not_driven_with_a_watt_is_noticed(tmp_path, watts, said):
    field = short_dipole()[:, np.lexsort((PHI, THETA))] * (59.9585 * watts) ** 0.5
    (tmp_path / "a.ffd").write_text("0 180 19\n0 360 37\n" + table(*parts(field)))
    wanted = Wanted([Curve("gain"), Curve("s11")], (0, 0), (1e9,))
    assert said in read_results(["a.ffd"], tmp_path, 50, far_field=wanted).warnings[0]
    told = read_results([{"file": "a.ffd", "power": watts}], tmp_path, 50, far_field=wanted)
    assert (told.curves["realized_gain"], told.warnings) == (pytest.approx(1.761, abs=1e-3), ())


def test_a_request_that_comes_again_is_another_block(solved, read):
    files = {"a.ffe": solved.ffe("Directivity")["a.ffe"] + solved.ffe()["a.ffe"]}
    with pytest.raises(InputError, match=r"2 \(FarField1, pattern 2\)"):
        read(files)
    gain = read(files, {"file": "a.ffe", "block": 2}, wanted=CURVES[:1])["gain"]
    assert gain == pytest.approx(solved.response.curves["gain"], abs=1e-3)


def test_a_name_may_spell_its_decimal_point_as_p():
    assert frequency_in_name("patch_2p45GHz.ffd") == (2.45, "ghz")


def test_a_source_file_may_have_theta_first_and_comments_after_numbers(read):
    text = (
        "// Frequency\n3e8 // Hz\n// Theta, Phi, Re(E_Theta), Im(E_Theta), Re(E_Phi), Im(E_Phi)\n"
    )
    files = {"a.ffs": text + table(THETA, PHI, *parts(short_dipole()))}
    curves = read(files, wanted=[Curve("directivity")], boresight=(60, 0))
    assert curves["directivity"] == pytest.approx(10 * np.log10(1.5 / 4), abs=0.01)


def test_a_radar_cross_section_is_no_antenna_pattern(solved, read):
    files = {"a.ffe": solved.ffe("RCS")["a.ffe"].replace("Type: RCS", "Type: Radar cross section")}
    with pytest.raises(SimulationError, match="radar cross-section"):
        read(files)
