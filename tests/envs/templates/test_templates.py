"""The templates run as they are; the commercial ones against stand-ins with the known faults."""

import os
import subprocess
import sys
import time
from pathlib import Path

import pytest

import antray
from antray.core import InputError, Proposal, SimulationError
from antray.plugins import algorithm_type
from antray.study.denials import find_denial
from envs.templates import template_files

STAND_INS = Path(__file__).parent / "stand_ins"
PROJECTS = {"hfss": "antenna.aedt", "cst": "antenna.cst", "feko": "antenna.cfx"}
DESIGN = {"length": 26.123456789012345, "width": 40.0, "inset": 8.0}
REFLECTION = (2 * DESIGN["length"] - 50) / (2 * DESIGN["length"] + 50)


class Bench:
    """A template written to disk, with a stand-in for its solver."""

    def __init__(self, folder, monkeypatch):
        self.folder, self.monkeypatch = folder, monkeypatch
        self.diary = folder / "diary"
        self.diary.touch()
        self.programs = folder / "Altair Feko (2024)" / "bin"
        self.programs.mkdir(parents=True)
        for name in ("cadfeko_batch", "runfeko"):
            call = f"import feko_programs; feko_programs.{name}()"
            if os.name == "nt":
                (self.programs / f"{name}.bat").write_text(f'@"{sys.executable}" -c "{call}" %*\n')
            else:
                (self.programs / name).write_text(f"#!{sys.executable}\n{call}\n")
                (self.programs / name).chmod(0o755)
        monkeypatch.setenv("FEKO_HOME", str(self.programs.parent))
        monkeypatch.setenv("PYTHONPATH", str(STAND_INS), prepend=os.pathsep)
        monkeypatch.setenv("STAND_IN_DIARY", str(self.diary))

    def write(self, solver, *changes):
        for name, text in template_files(solver).items():
            for old, new in changes if name == "study.yaml" else ():
                assert old in text
                text = text.replace(old, new)
            (self.folder / name).write_text(text)
        if solver in PROJECTS:
            (self.folder / PROJECTS[solver]).write_text("the user's project")
        return antray.load_study(self.folder / "study.yaml")

    def simulate(self, solver, *changes, fault="", design=DESIGN):
        self.monkeypatch.setenv("STAND_IN_FAULT", fault)
        study = self.write(solver, *changes)
        (self.folder / "work").mkdir()
        response = study.simulator.simulate(design, self.folder / "work")
        assert not study.problem().evaluate(Proposal(design), response).failed
        return response

    @property
    def events(self):
        return self.diary.read_text().splitlines()


@pytest.fixture
def bench(tmp_path, monkeypatch):
    return Bench(tmp_path, monkeypatch)


def with_options(*options):
    return ('"{params}"', ", ".join(['"{params}"', *options]))


def test_an_unknown_solver_gets_a_suggestion():
    with pytest.raises(InputError, match="Did you mean 'hfss'"):
        template_files("hfs")
    assert set(template_files(" HFSS")) == {"study.yaml", "solve_hfss.py"}


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["python", "command"])
def test_the_examples_meet_their_goals_as_they_are(bench, solver):
    study = bench.write(solver)
    problem = study.problem()
    algorithm = algorithm_type("response")(problem, budget=study.budget)
    with antray.Solver(study) as running:
        for _ in range(study.budget):
            evaluation = running.evaluate(problem, algorithm.ask())
            assert not evaluation.failed, evaluation.error
            if evaluation.goals_met:
                break
            algorithm.tell(evaluation)
    assert evaluation.goals_met
    assert algorithm.history.evaluations, "the start should leave something to search for"


@pytest.mark.parametrize("solver", PROJECTS)
def test_the_design_is_solved_on_a_copy_and_read_against_50_ohm(bench, solver):
    response = bench.simulate(solver)
    assert response.curves["s11"] == pytest.approx(REFLECTION, abs=1e-12)
    assert (bench.folder / PROJECTS[solver]).read_text() == "the user's project"
    expected = {
        "hfss": ["started", "length=26.123456789012344mm $width=40.0mm inset=8.0mm",
                 "solved on 4", "released"],
        "cst": ["started", "stored", "solved", "released"],
        "feko": ["solved -np 4 --parallel-authenticate localonly"],
    }  # fmt: skip
    assert bench.events == expected[solver]


@pytest.mark.parametrize("solver", PROJECTS)
@pytest.mark.parametrize("fault", ["denied", "crash", "no solution"])
def test_a_failure_never_scores_and_frees_the_licence(bench, capfd, solver, fault):
    with pytest.raises(SimulationError, match="exit status 1"):
        bench.simulate(solver, fault=fault)
    assert ("error:-4,132" in "".join(capfd.readouterr())) == (fault == "denied")
    assert solver == "feko" or bench.events[-1] == "released"


@pytest.mark.parametrize(
    ("solver", "changes", "fault", "said"),
    [
        ("hfss", [with_options("--setup=Setup2")], "", "no setup 'Setup2'"),
        ("hfss", [with_options("--sweep=Fast")], "", "no sweep 'Fast'"),
        ("hfss", [with_options("--design=Pach")], "", "'Pach' has no setup"),
        ("hfss", [with_options("--sphere=2D")], "", "no sphere '2D'"),
        ("hfss", [("py, antenna.aedt,", "py, other.aedt,")], "", "no other.aedt"),
        ("hfss", [], "denied at start", "error:-4,132"),
        ("cst", [], "bad geometry", "cannot rebuild"),
        ("feko", [], "bad geometry", "suspect entities"),
    ],
)
def test_a_slip_is_named_before_anything_is_solved(bench, capfd, solver, changes, fault, said):
    with pytest.raises(SimulationError):
        bench.simulate(solver, *changes, fault=fault)
    assert said in "".join(capfd.readouterr())
    assert not any(event.startswith("solved") for event in bench.events)


@pytest.mark.parametrize("solver", ["hfss", "cst"])
def test_a_misspelt_variable_is_not_created(bench, capfd, solver):
    with pytest.raises(SimulationError):
        bench.simulate(solver, design=DESIGN | {"lenght": 1.0})
    assert "'lenght'" in capfd.readouterr().err


@pytest.mark.parametrize("solver", PROJECTS)
def test_the_users_own_project_is_never_opened(bench, capfd, solver):
    name = PROJECTS[solver]
    with pytest.raises(SimulationError):
        bench.simulate(solver, (f"py, {name},", f"py, '{bench.folder / name}',"))
    assert "is not a copy" in capfd.readouterr().err


def solve_start(bench, solver, says):
    """The template's start design through the whole of antray, while the solver ``says`` this."""
    bench.monkeypatch.setenv("STAND_IN_SAYS", says)
    study = bench.write(solver)
    with antray.Solver(study) as running:
        return running.evaluate(study.problem(), Proposal(DESIGN))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("solver", "says", "quoted"),
    [
        ("hfss", "[error] Simulation completed with execution error on server: A.", "on server"),
        ("hfss", "Project: antenna, [error] Port 1 has\nno conductor.", "has no conductor"),
        ("cst", "ERROR Could not compute the preconditioner.", "preconditioner"),
        ("feko", "ERROR  4673: Iterative solution of the system failed", "4673"),
    ],
)
def test_an_error_fails_a_design_that_has_results(bench, solver, says, quoted):
    assert quoted in solve_start(bench, solver, says).error


@pytest.mark.slow
@pytest.mark.parametrize(
    ("solver", "says", "quoted"),
    [
        ("hfss", "[warning] Adaptive Passes did not converge based on specified criteria.", "Pass"),
        ("cst", "WARNING Note that the steady state\nenergy criterion has not been met.", "energy"),
        ("cst", "WARNING Mesh adaptation terminated because the maximum number of passes", "Mesh"),
        ("feko", "WARNING 830: Maximum number of iterations reached without convergence", "830"),
    ],
)
def test_an_unconverged_result_is_scored_with_a_warning(bench, solver, says, quoted):
    result = solve_start(bench, solver, says)
    assert not result.failed, result.error
    assert any(quoted in warning for warning in result.warnings)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("solver", "says"),
    [
        ("hfss", "[error] The license is in use, trying again."),
        ("cst", "INFO Mesh adaptation terminated because the desired accuracy limit is reached."),
        ("feko", "ERROR 1: No licence is free, trying again"),
    ],
)
def test_a_harmless_message_does_not_count(bench, solver, says):
    result = solve_start(bench, solver, says)
    assert not result.failed, result.error
    assert not any(says[-20:] in warning for warning in result.warnings)


@pytest.mark.parametrize("solver", ["hfss", "cst"])
def test_a_solver_that_does_not_start_may_lack_its_licence(bench, capfd, solver):
    with pytest.raises(SimulationError):
        bench.simulate(solver, fault="no start")
    said = capfd.readouterr().err
    assert "Traceback" not in said
    assert find_denial(said, [])


@pytest.mark.parametrize("solver", PROJECTS)
def test_a_missing_solver_is_told_from_a_failed_design(bench, solver):
    bench.write(solver)
    (bench.folder / "params.json").write_text("{}")
    command = [sys.executable, "-S", f"solve_{solver}.py", PROJECTS[solver], "params.json"]
    bare = {**os.environ, "PYTHONPATH": "", "FEKO_HOME": "", "PATH": ""}
    assert subprocess.run(command, cwd=bench.folder, env=bare, check=False).returncode == 127


def test_hfss_exports_against_the_ports_own_impedance_if_asked(bench):
    own = ("  kind: command\n", "  kind: command\n  impedance: port\n")
    curves = bench.simulate("hfss", with_options("--port-impedance"), own).curves
    ohms = 2 * DESIGN["length"]
    assert curves["s11"] == pytest.approx((ohms - 43) / (ohms + 43))
    assert curves["input_resistance"] == pytest.approx(ohms)


def test_hfss_gives_gain_and_ignores_a_stale_lock(bench):
    (bench.folder / "antenna.aedt.lock").touch()
    response = bench.simulate(
        "hfss",
        with_options("--sphere=3D"),
        ("antenna.aedt]", "antenna.aedt, antenna.aedt.lock]"),
        ("  read: [result.s*p]\n", ""),
        ("# read:", "read:"),
        ("# - {response: realized", "- {response: realized"),
    )
    assert response.curves["realized_gain"].tolist() == [4, 6.5, 5]


@pytest.mark.parametrize(
    ("solver", "options", "file"),
    [
        ("hfss", "--pattern, 2.4GHz, 2.48GHz", "pattern/*.ffd"),
        ("cst", "--pattern=10", "port1_*.ffs"),
        ("feko", "--pattern", "pattern.ffe"),
    ],
)
def test_each_driver_exports_a_pattern(bench, solver, options, file):
    """Every stand-in radiates as a short dipole of 80% efficiency."""
    assert file in template_files(solver)["study.yaml"]
    response = bench.simulate(
        solver,
        with_options(options),
        ("  read: [result.s*p]\n", f"  read: [result.s*p, {file}]\n"),
        ("goals:\n", "goals:\n  - {response: efficiency, min: 0.5}\n"),
    )
    band = response.within((2.4e9, 2.48e9))
    assert response.curves["gain"][band] == pytest.approx(0.792, abs=0.01)
    assert response.curves["efficiency"][band] == pytest.approx(0.8, abs=0.002)


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["hfss", "cst"])
@pytest.mark.parametrize(("fault", "starts"), [("", 1), ("will not close", 3)])
def test_one_desktop_solves_each_design_in_a_fresh_copy(bench, solver, fault, starts):
    bench.monkeypatch.setenv("STAND_IN_FAULT", fault)
    bench.monkeypatch.setenv("STAND_IN_SAYS", "[warning] Adaptive Passes did not converge")
    study = bench.write(solver, ("# stay_open", "stay_open"), ("retries: 1", "retries: 0"))
    with antray.Solver(study) as running:
        results = [running.simulate(DESIGN | {"length": length}) for length in (26, 28, 30)]
    assert [r.curves["s11"][0] for r in results] == pytest.approx([2 / 102, 6 / 106, 10 / 110])
    assert bench.events.count("started") == bench.events.count("released") == starts
    if (solver, fault) == ("hfss", ""):  # its stand-in warns of the first design alone
        assert ["converge" in str(r.warnings) for r in results] == [True, False, False]


def test_feko_gets_the_environment_of_initfeko_but_keeps_its_licence_server(bench):
    name, word = ("initfeko.bat", "@set") if os.name == "nt" else ("initfeko", "export")
    lines = ["echo Feko is set up", f"{word} FEKO_READY=a=b", f"{word} ALTAIR_LICENSE_PATH=6200@x"]
    (bench.programs / name).write_text("\n".join([*lines, ""]))
    bench.monkeypatch.setenv("ALTAIR_LICENSE_PATH", "6200@chosen")
    bench.simulate("feko", with_options("--authenticate=sspi"))
    assert bench.events == ["a=b with 6200@chosen", "solved -np 4 --parallel-authenticate sspi"]


def test_feko_does_not_solve_a_copied_mesh(bench):
    stale = bench.folder / "antenna.fek"
    stale.write_text("30")
    os.utime(stale, (time.time() + 3600,) * 2)
    response = bench.simulate("feko", ("antenna.cfx]", "antenna.cfx, antenna.fek]"))
    assert response.curves["s11"] == pytest.approx(REFLECTION)


def test_feko_does_not_take_a_copied_export(bench):
    (bench.folder / "antenna_Old(1).s1p").write_text("# GHz S MA R 50\n2 0.1 0\n3 0.1 0\n")
    with pytest.raises(SimulationError):
        bench.simulate("feko", ("antenna.cfx]", "antenna.*, antenna_*]"), fault="no solution")


def test_feko_needs_a_choice_between_requests(bench, capfd):
    with pytest.raises(SimulationError):
        bench.simulate("feko", fault="two requests")
    assert "--request" in capfd.readouterr().err


def test_feko_takes_the_chosen_request(bench):
    response = bench.simulate("feko", with_options("--request=High"), fault="two requests")
    assert response.curves["s11"] == pytest.approx(REFLECTION)
