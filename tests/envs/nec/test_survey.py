"""The winner's dense, wider sweep."""

import numpy as np
import pytest

import antray
from antray.core.bands import spans
from envs.nec import simulator
from envs.nec.survey import widened


@pytest.mark.parametrize(
    ("own", "expected"),
    [
        ([100], [(97, 103)]),
        ([100, 105, 110], [(90, 120)]),
        ([100, 200, 300], [(80, 360)]),
        ([100, 101, 102, 400, 401, 402], [(97, 105.06), (388, 414.06)]),
        ([100, 100.5, 101, 106, 106.5, 107], [(97, 110.21)]),
    ],
)
def test_each_stretch_is_widened(own, expected):
    hertz = widened(np.array(own, dtype=float), 120)
    assert np.array(spans(hertz)) == pytest.approx(np.array(expected)) and len(hertz) >= 120


def test_it_is_the_same_antenna_and_never_a_long_wait(tmp_path, monkeypatch):
    study = antray.load_study("dualband")
    design = study.space.design(study.space.middle)
    monkeypatch.setattr(simulator, "SECONDS", 60)
    dense = study.simulator.survey(design, tmp_path)
    own = study.simulator.simulate(design, tmp_path)
    assert len(dense.frequency_hz) > 120
    assert dense.at(own.frequency_hz).curves["s11"] == pytest.approx(own.curves["s11"], abs=0.03)
    monkeypatch.setattr(simulator, "SECONDS", 1e-4)
    assert study.simulator.survey(design, tmp_path) is None
