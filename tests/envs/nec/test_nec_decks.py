"""Reading decks: the dialect, its faults, and what `inspect` shows."""

import contextlib
import json
import math
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from antray.core import InputError
from envs.nec import inspect_deck
from envs.nec.cards import split_lines
from envs.nec.deck import Symbols

PLAIN = """CM A dipole, 0.5 m long
CE
SY len=0.5
GW 1 9 0 -len/2 0 0 len/2 0 0.001
GE 0
LD 0 1 5 5 0 1e-8
EX 0 1 5 0 1 0
FR 0 1 0 0 280.5 0
EN
"""


def symbols(text):
    return Symbols(list(split_lines(text))).final_values()


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("1+2*3-4/8", 6.5), ("-2^2", -4), ("2^-1", 0.5), ("2*-3", -6), ("8/4/2", 1), ("1.5D2", 150),
        ("SIN(30)+cos(60)+tan(45)", 2), ("atn(1)", 45), ("sqr(16)", 4), ("log(exp(2))", 2),
        ("log10(1e3)", 3), ("int(2.6)", 3), ("fix(-2.6)", -2), ("sgn(-4)*abs(-2)", -2),
        ("mod(7, 4)", 3), ("7 mod 4", 3), ("max(1, min(5, 3))", 3), ("2*PI", 2 * math.pi),
        ("85 ft", 25.908), (".2in/ft", 0.2 / 12), ("9.1 pF", 9.1e-12), ("2µH", 2e-6),
        ("(1/2)in", 0.0127), ("3 m + 5cm", 3.05), ("#12", 1.0263e-3), ("#00", 4.633e-3),
        ("AWG_14", 0.8139e-3), ("+".join(["1"] * 1500), 1500),
    ],
    ids=lambda value: str(value)[:20],
)  # fmt: skip
def test_formulas(formula, value):
    assert symbols(f"SY x = {formula} ' a=b, c")["x"] == approx(value, rel=1e-4)


def test_symbols_may_be_reassigned_defined_later_or_shadow_a_unit():
    text = "SY a=2, b=A*late, lambda=in\nsy A=a*10\nSY late=3, in=5, c=in"
    assert symbols(text) == {"a": 20, "b": 6, "lambda": 0.0254, "late": 3, "in": 5, "c": 5}


@given(st.text("ab12.e#+-*/^(), mft", max_size=14))
def test_any_formula_gives_a_number_or_a_message(text):
    with contextlib.suppress(InputError):
        assert math.isfinite(symbols(f"SY a=2, b=0\nSY x={text}")["x"])


@pytest.mark.parametrize(
    "change",
    [
        str.lower, str.upper, lambda t: t.replace(" ", ";"),
        lambda t: t.replace(" ", "\t"), lambda t: t.replace(" ", ","),
        lambda t: t.replace(" ", " , "), lambda t: t.replace("\n", " ,\n\n  "),
        lambda t: t.replace("\n", " ! note, 1=2\n# aside\n'\n"),
        lambda t: t.replace("GW 1", "GW1").replace("EN", "EN\nnotes follow"),
        lambda t: t.replace("-len/2", "-( len / 2 )").replace(" len/2", " len - len / 2"),
        lambda t: t.replace("0.001", "1 mm").replace("1e-8", "10 nH"),
        lambda t: t.replace("EX 0 1 5", "EX 0 1 50%").replace("LD 0 1 5 5", "LD 0 0 5 0"),
        lambda t: t.replace("GE", "GS 0 0 ft\nGS 0 0 1/ft\nGE").replace("EN", "RP 0 1 1 1000\nEN"),
        lambda t: t.replace("LD", "LD 4 1 2 2 99\nLD -1\nGN 1\nGN -1\nLD").replace("GE 0", "GE 1"),
    ],
)  # fmt: skip
def test_ways_to_write_the_same_deck(impedances, change):
    assert impedances(change(PLAIN)) == approx(impedances(PLAIN))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_ways_to_save_the_same_deck(write_deck, tmp_path, encoding, newline):
    path = tmp_path / "saved.txt"
    path.write_bytes(PLAIN.replace("long", "90° long").replace("\n", newline).encode(encoding))
    assert inspect_deck(path) == inspect_deck(write_deck(PLAIN))


FAULTS = [
    ("GE 0", "SP 0 0 1 1 1 0 0 1\nGE 0", 5, "patches"),
    ("GE 0", "ZZ 1\nGE 0", 5, "not a NEC card"),
    ("GE 0", "GE 0\nGW 2 1 1 1 1 2 2 2 .001", 6, "above the GE"),
    ("GE 0", "GC 0 0 1 .001 .002\nGE 0", 5, "must follow a GW"),
    ("GE 0", "GM 0 0 0 0 0 1 0 0 7\nGE 0", 5, "no wire has the tag 7"),
    ("GE 0", "GM 1 1e9 0 0 0 1 0 0\nGE 0", 5, "over 5000 segments"),
    ("GE 0", "GM 1 499 0 0 0 1 0 0\n" + "GS 0 0 1\n" * 401 + "GE 0", 406, "move or scale"),
    ("GE 0", "GS 0 0 0\nGE 0", 5, "factor above 0"),
    ("GW 1 9", "GW 1 1e12", 4, "over 5000 segments"),
    ("GW 1 9", "GW 1 4.5", 4, "whole number"),
    (" 0.001", "", 4, "radius is 0"),
    ("0.001", "wire", 4, "'wire' is not defined"),
    ("0.001", "1/0", 4, "no finite value"),
    ("0.001", "1/16in", 4, "two ways"),
    ("0.001", "0,001", 4, "two ways"),
    ("0.001", "(" * 60 + "1" + ")" * 60, 4, "nested"),
    ("0.001", "1" * 5000, 4, "4000 characters"),
    ("0.001", "open(1)", 4, "not a known function"),
    ("0.001", "0.001 1 2", 4, "11 fields"),
    ("0.001", "0.001 2", 4, "10 fields"),
    ("280.5", "280,5", 8, "two ways"),
    ("280.5", "0", 8, "above 0"),
    ("FR 0 1", "FR 0 1e9", 8, "steps"),
    ("LD 0 1 5 5 0 1e-8", "LD 7 0 0 0 3 .0005", 6, "outer radius"),
    ("LD 0 1 5 5 0 1e-8", "LD 7 0 0 0 .5 .002", 6, "permittivity"),
    ("LD 0 1 5 5 0 1e-8", "LD 6 1 3 3 100 0 1e-12", 6, "a trap needs"),
    ("LD 0 1 5 5", "LD 8 1 5 5", 6, "no load type 8"),
    ("EN", "Z0 0\nEN", 9, "reference impedance"),
    ("LD 0 1 5 5", "LD 0 1 5 12", 6, "no segment 12"),
    ("LD 0 1 5 5", "LD 0,1,,5", 6, "empty field"),
    ("EX 0 1 5", "EX 1 1 5", 7, "voltage source"),
    ("EX 0 1 5", "EX 0 3 5", 7, "no wire has the tag 3"),
    ("FR", "EX 0 0 5 0 1 0\nFR", 8, "already feeds"),
    ("FR", "GN 2 8 0 0 13 .005 1 .001\nFR", 8, "radial screen"),
    ("FR", "GD 0 0 0 0 13 .005\nFR", 8, "needs a ground"),
    ("FR", "TL 1 2 1 7 0\nFR", 8, "impedance"),
    ("EN", "XQ\nGN 1\nXQ\nEN", 10, "one model"),
    ("EN", "SY a=b\nSY b=a\nEN", 9, "by itself"),
    ("EN", "SY a=1,5\nEN", 9, "decimal mark"),
]


@pytest.mark.parametrize(("old", "new", "line", "words"), FAULTS, ids=[f[3] for f in FAULTS])
def test_a_card_that_cannot_be_honoured_is_named(simulator, write_deck, old, new, line, words):
    text = PLAIN.replace(old, new)
    with pytest.raises(InputError, match=words) as caught:
        simulator(text, variables=["len"])
    assert (caught.value.file.name, caught.value.line) == ("model.nec", line)
    found = inspect_deck(write_deck(text))
    assert found.facts["impedance_ohm"] is None
    assert found.facts["symbols"]["len"] == 0.5
    assert f"line {line}:" in found.warnings[0]


def test_inspect_warns_of_a_cut_off_deck(write_deck):
    found = inspect_deck(write_deck(PLAIN.split("EX")[0]))
    assert found.facts["impedance_ohm"] is None
    assert [
        text for text in ("no EN", "no FR", "no source") if text not in str(found.warnings)
    ] == []


def test_other_files_are_not_decks(write_deck):
    assert inspect_deck(write_deck("# GHz S RI R 50\n1 0.1 0.2\n", "a.s1p")) is None
    for text in ("", "Dear reader,\nhello\n"):
        with pytest.raises(InputError, match="Check"):
            inspect_deck(write_deck(text))
    with pytest.raises(InputError, match="limit is 1 MB"):
        inspect_deck(write_deck("CM\n" * 800_000))


def test_real_decks_give_the_values_of_nec2c(shared_files):
    entries = json.loads((shared_files / "manifest.json").read_text())
    for entry in entries:
        found, expected = inspect_deck(shared_files / entry["path"]), entry["expected"]
        assert (found is not None) == (entry["kind"] == "nec")
        if found is None:
            continue
        assert found.facts["symbols"] == approx(expected["symbols"], rel=1e-8, abs=0)
        if expected["feed_impedance"] is None:  # nec2c cannot read 4nec2's own loads
            if not re.search(
                r"(?m)^LD\s+[67]", (shared_files / entry["path"]).read_text("latin-1")
            ):
                assert found.facts["impedance_ohm"] is None
                assert found.warnings
            else:
                assert found.facts["impedance_ohm"], found.warnings
            continue
        for key in ("segments", "first_frequency_hz", "frequency_steps"):
            assert found.facts[key] == approx(expected[key])
        for pair, feed in zip(
            found.facts["impedance_ohm"], expected["feed_impedance"], strict=True
        ):
            assert pair == approx([feed["r_ohm"], feed["x_ohm"]], abs=0.05)
