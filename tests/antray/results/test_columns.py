"""Numbers and units in the report's tables of designs."""

import pytest

import antray
from antray.results.columns import aligned, objective_unit

STUDY = """
variables:
  w: {range: [1, 9], unit: mm}
  h: {range: [1, 9], unit: mm}
  c: {range: [1, 9], unit: pF}
simulator: {kind: python, function: "model.py:simulate"}
goals: [{response: s11, max: -10}]
minimize: {expression: "FORMULA"}
"""


@pytest.mark.parametrize(
    ("values", "cells"),
    [
        ([1.5, 12.25], ["1.50", "12.25"]),
        ([1000.01, 1000.03], ["1000.010", "1000.030"]),
        ([-1e-9, 2.0], ["0.000", "2.000"]),
        ([2e-12, 3.5e-12], ["2e-12", "3.5e-12"]),
    ],
)
def test_a_column_tells_its_values_apart(values, cells):
    assert aligned(values) == cells


@pytest.mark.parametrize(
    ("formula", "unit"),
    [("w + h", "mm"), ("w * h", "mm²"), ("w / h", ""), ("w * h / 100", ""), ("w + c", "")],
)
def test_a_formula_has_a_unit_only_where_that_is_certain(write_study, formula, unit):
    path = write_study(STUDY.replace("FORMULA", formula), model_py="def simulate(d): ...")
    problem = antray.load_study(path).problem()
    assert objective_unit(problem.objective, problem.space) == unit
