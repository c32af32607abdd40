"""Small studies from outside the repository, each with a known right result."""

import pytest
import yaml

import antray
from antray.core import Proposal
from antray.store.export import goal_results

ACTIVE = [{"response": "active_vswr", "port": 2, "max": 2}]
SDD11 = [{"response": "sdd11", "pairs": [[1, 2]], "max": -15}]


@pytest.mark.parametrize(
    ("case", "impedance", "goals", "values", "met", "warns"),
    [
        ("rfid-chip/study", None, None, [-17.59], True, False),
        ("rfid-chip/chip_port", "port", None, [-17.59], True, False),
        ("rfid-chip/chip_port", "16-150j", None, [-17.59], True, False),
        ("rfid-chip/chip_port", None, None, [-0.54], False, True),
        ("waveguide-port/study", "port", None, [-33.98], True, False),
        ("waveguide-port/study", None, None, [-1.41], False, True),
        ("waveguide-port/ohm500", None, None, [-19.65], False, True),
        ("per-port-impedance/study", "port", None, [-20, -10.46], True, False),
        ("per-port-impedance/study", [50, 75, 100], None, [-20, -10.46], True, False),
        ("per-port-impedance/study", None, None, [-10.64, -4.8], False, True),
        ("differential-port/study", None, None, [-30.46], True, False),
        ("differential-port/study", 100, None, [-30.46], True, True),
        ("differential-port/study", None, SDD11, [-30.46], True, False),
        ("differential-port/sdd11", None, None, [-30.46], True, False),
        ("group-delay/study", None, None, [1e-9], True, False),
        ("group-delay/phase", None, None, [-72, -72], True, False),
        ("group-delay/mask", None, None, [-0.915], True, True),  # s21 moves far in a step
        ("active-match/study", None, ACTIVE, [5.06], False, False),
        ("active-match/ports", None, ACTIVE, [5.06], False, False),
        ("active-match/ports", None, None, [1.372], True, False),
        ("active-match/total", None, None, [2.169], False, False),
    ],
)
def test_the_case(shared_files, tmp_path, case, impedance, goals, values, met, warns):
    path = shared_files.parent / "cases" / "goals" / f"{case}.yaml"
    data = yaml.safe_load(path.read_text())
    simulator = data["simulator"] | ({"impedance": impedance} if impedance else {})
    study = antray.load_study(path, {"simulator": simulator, "goals": goals or data["goals"]})
    design = study.space.start_design() or {"x": 0.5}
    result = study.problem().evaluate(Proposal(design), study.simulator.simulate(design, tmp_path))
    rows = goal_results(study.goals, result.values, result.levels)
    assert [row["value"] for row in rows] == pytest.approx(values, rel=0.01)
    assert (result.goals_met, bool(result.warnings)) == (met, warns)
