"""Tables of designs with units."""

import pytest

import antray
from antray.store.design_table import read_design_table

STUDY = """
variables: {{length: {{range: [24, 34]{}}}, width: [30, 45]}}
simulator: {{kind: python, function: "model.py:f"}}
goals: [{{response: s11, max: -10}}]
"""


@pytest.fixture
def read(write_study, tmp_path):
    def run(table, unit=""):
        files = {"model_py": "def f(d): ...", "a_s1p": "# GHz S RI R 50\n2.4 0.5 0.1\n"}
        study = antray.load_study(write_study(STUDY.format(unit), t_csv=table, **files))
        return [proposal.design for proposal, _ in read_design_table(tmp_path / "t.csv", study)]

    return run


@pytest.mark.parametrize(
    ("table", "unit"),
    [
        ("length (mm),width [mm],file\n28.5,37,a.s1p", ""),
        ("Length / mm;width_mm;length error;file\n28,5;37;1;a.s1p", ""),
        ("length in mm,width[],file\n28.5,37 mm,a.s1p", ""),
        ("length,width,file\nmm,mm,\n28.5,37,a.s1p", ""),
        ("length,width,file\n[mm],-,-\n28.5,37,a.s1p", ""),
        ("length (cm),width,file\n2.85,37,a.s1p", ", unit: mm"),
        ("length,width,file\nm,,\n0.0285,37,a.s1p", ", unit: mm"),
    ],
)
def test_units_in_and_under_the_header(read, table, unit):
    assert read(table, unit) == [{"length": 28.5, "width": 37}]


@pytest.mark.parametrize(
    ("table", "unit", "words"),
    [
        ("length (cm),width,file\n2.85,37,a.s1p", "", "line 1: length is in cm.*'unit: mm'"),
        ("length (deg),width,file\n28,37,a.s1p", ", unit: mm", "in deg here and in mm"),
        ("length (cm),width,file\nmm,mm,\n28,37,a.s1p", "", "line 2: length is in cm and in mm"),
        ("length,width,file\nn/a,n/a,a.s1p", "", "line 2: length: 'n/a' is not a number"),
    ],
)
def test_another_unit_is_named(read, table, unit, words):
    with pytest.raises(antray.InputError, match=words):
        read(table, unit)
