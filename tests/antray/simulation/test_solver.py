import json
import os
import signal
import subprocess
import sys

import psutil
import pytest

import antray
from antray.core import Proposal, SimulationError

pytestmark = pytest.mark.slow

GOOD, BAD = {"a": 1.0, "b": 0.5}, {"a": 1.25, "b": 0.5}
DAEMON = (
    "child = subprocess.Popen([sys.executable, '-c', 'import time; time.sleep(600)'], "
    "start_new_session=True); (HERE / 'pid').write_text(str(child.pid)); time.sleep(600)"
)


def gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        ("print('mesh failed'); raise ValueError('no mesh')", "ValueError: no mesh"),
        ("print('mesh failed'); os._exit(3)", r"exited with status 3\n.*mesh failed"),
        ("os.kill(os.getpid(), signal.SIGSEGV)", "killed by SIGSEGV"),
        ("sys.exit(0)", "SystemExit"),
        ("input()", "EOFError"),
        ("return None", "returned NoneType"),
        ("s11 = s11[:3]", "3 values for 7 frequencies"),
        ("s11 = 20 * np.log10(abs(s11))", "looks like dB"),
    ],
)
def test_a_fault_fails_one_design_with_its_reason(project, fault, reason):
    with antray.Solver(antray.load_study(project.write(f"if a > 1.2: {fault}").study)) as solver:
        with pytest.raises(SimulationError, match=reason):
            solver.simulate(BAD)
        assert solver.simulate(GOOD).curves["gain"][0] == 3.5


def test_a_timeout_ends_even_a_child_that_left_its_session(project, wait_for):
    project.write(DAEMON, simulator=", timeout: 4 s")
    with antray.Solver(antray.load_study(project.study)) as solver:
        with pytest.raises(SimulationError, match="timed out after 4 s"):
            solver.simulate(BAD)
        wait_for(lambda: gone(int((project.folder / "pid").read_text())), 10)


def test_no_solver_outlives_an_owner_that_is_killed_outright(project, wait_for):
    owner, pid = project.write(DAEMON).start("simulate", "study.yaml"), project.folder / "pid"
    daemon = psutil.Process(int(wait_for(lambda: pid.exists() and pid.read_text())))
    solver = daemon.ppid()
    os.kill(owner.pid, signal.SIGKILL)
    owner.communicate()
    wait_for(lambda: gone(daemon.pid) and gone(solver), 20)


def test_retries_get_fresh_folders(project):
    once = "assert not os.listdir(); open('x', 'w'); (t := HERE / 't').exists() or t.touch() + 1"
    project.write(once, simulator=", retries: 2")
    with antray.Solver(antray.load_study(project.study)) as solver:
        outcome = solver.run(Proposal(GOOD))
    assert (outcome.error, outcome.attempts) == (None, 2)


@pytest.mark.parametrize(
    ("keep", "kept"), [("none", []), ("failed", ["bad"]), ("all", ["bad", "good"])]
)
def test_keep_says_which_folders_stay(project, keep, kept):
    project.write("open('mesh', 'w'); print('meshed'); assert a < 1.2", simulator=f", keep: {keep}")
    with antray.Solver(antray.load_study(project.study), project.out) as solver:
        solver.run(Proposal(GOOD), "good")
        assert "meshed" in solver.run(Proposal(BAD), "bad").log
    assert sorted(path.parent.name for path in project.out.glob("*/mesh")) == kept
    assert sorted(path.stem for path in project.out.glob("*.log")) == kept


def test_a_licence_variable_reaches_one_simulation_only(project):
    project.write("raise ValueError(os.environ.get('DEMO_SERVER'))")
    with antray.Solver(antray.load_study(project.study)) as solver:
        assert solver.run(Proposal(GOOD), environment={"DEMO_SERVER": "1@a"}).error.endswith("1@a")
        assert solver.run(Proposal(GOOD)).error.endswith("None")


def test_neither_help_nor_a_solvers_process_loads_anything_heavy(project):
    heavy = "{'torch', 'ray', 'mlflow'} & set(sys.modules)"
    assert antray.simulate(project.write(f"assert not {heavy}").study)["goals"]
    program = f"import sys, antray.cli; print(len({heavy} | {{'numpy'}} & set(sys.modules)))"
    assert json.loads(subprocess.check_output([sys.executable, "-c", program])) == 0


def test_simulate_takes_values_as_typed_and_keeps_the_rules(project):
    project.write(limit=-18, more='rules: ["a <= 1.2"]')
    result = antray.simulate(project.study, {"A": "1,1", "b": 0.6})
    assert result["goals_met"]
    assert result["responses"]["s11"][3] < -100  # matched at 1 GHz
    for values, fix in [
        ({"aa": 1}, "Did you mean 'a'"),
        ({"a": 1.25}, "rule"),
        ({"a": "x"}, "number"),
    ]:
        with pytest.raises(antray.InputError, match=fix):
            antray.simulate(project.study, values)
    assert len(project.finished()) == 1
