"""The command simulator, with small Python programs for solvers."""

import json
import os
import sys

import numpy as np
import psutil
import pytest

import antray
from antray.core import InputError, Proposal, SimulationError
from antray.plugins import algorithm_type

RESULT = "# GHz S RI R 50\n1 0.1 0\n2 0.2 0\n3 0.3 0\n"
WRITE = f"open('result.s1p', 'w').write({RESULT!r})\n"
ECHO = f"import json, sys\njson.dump(sys.argv[1:], open('argv.json', 'w'))\n{WRITE}"
DESIGN = {"w": 0.1 + 0.2, "n": -3.0}
posix_only = pytest.mark.skipif(os.name == "nt", reason="needs signals or #! lines")


@pytest.fixture
def load(write_study):
    def build(keys, **files):
        keys = {"kind": "command", "read": ["result.s1p"]} | keys
        text = (
            f"variables: {{w: [0, 1], n: [-5, 5]}}\nsimulator: {json.dumps(keys)}\n"
            "goals: [{response: s11, max: -10}]\n"
        )
        return antray.load_study(write_study(text, **files))

    return build


@pytest.fixture
def work(tmp_path_factory):
    return tmp_path_factory.mktemp("work folder")


def test_values_and_odd_names_stay_single_arguments(load, work):
    odd = "a b; echo $HOME `x` > y & 'z' *"
    run = ["python", "my solver (2).py", "{w}", "--n={n:d}", odd, "", "{{w}}", '{"a": 1}', "{cpu}"]
    study = load({"run": run, "resources": {"cpu": 3}}, **{"my solver (2).py": ECHO})
    response = study.simulator.simulate(DESIGN, work)
    given = json.loads((work / "argv.json").read_text())
    assert given == ["0.30000000000000004", "--n=-3", odd, "", "{w}", '{"a": 1}', "3"]
    assert response.curves["s11"].tolist() == [0.1, 0.2, 0.3]


def test_params_is_a_json_file_even_when_yaml_takes_it_for_a_mapping(write_study, work):
    text = """
        variables: {w: [0, 1], n: [-5, 5]}
        simulator: {kind: command, run: [python, solve.py, {params}], read: result.s1p}
        goals: [{response: s11, max: -10}]
    """
    study = antray.load_study(write_study(text, solve_py=ECHO))
    study.simulator.simulate({name: np.float64(value) for name, value in DESIGN.items()}, work)
    (path,) = json.loads((work / "argv.json").read_text())
    assert json.loads((work / path).read_text()) == DESIGN


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_template_keeps_its_encoding_and_other_braces(load, tmp_path, work, encoding):
    text = "µm ${HOME} {a: 1} x{1} {{n}}\r\nw={w} n={n:6.2f}\r\n"
    filled = "µm ${HOME} {a: 1} x{1} {n}\r\nw=0.30000000000000004 n= -3.00\r\n"
    (tmp_path / "model.in.tmpl").write_bytes(text.encode(encoding))
    study = load({"run": ["python", "solve.py"], "template": "model.in.tmpl"}, solve_py=WRITE)
    study.simulator.simulate(DESIGN, work)
    assert (work / "model.in").read_bytes() == filled.encode(encoding)
    assert study.simulator.export(DESIGN) == {"model.in": filled.replace("\r\n", "\n")}


def test_the_model_is_copied_and_listed(load, tmp_path, work):
    (tmp_path / "project" / "__pycache__").mkdir(parents=True)
    (tmp_path / "project" / "__pycache__" / "x.pyc").touch()
    (tmp_path / "project" / "a.aedt.lock").touch()
    binary = tmp_path / "project" / "mesh.bin"
    binary.write_bytes(bytes(range(256)))
    binary.chmod(0o444)
    keys = {"run": ["python", "solve.py", "--in=deck.txt", "{params}"], "files": ["project", "*.m"]}
    study = load(keys, solve_py=WRITE, deck_txt="x", a_m="1", unrelated_txt="x")
    study.simulator.simulate(DESIGN, work)
    model = {"project/mesh.bin", "a.m", "solve.py", "deck.txt"}
    assert {p.relative_to(tmp_path).as_posix() for p in study.simulator.files()} == model
    copied = {p.relative_to(work).as_posix() for p in work.rglob("*") if p.is_file()}
    assert copied == model | {"params.json", "result.s1p"}
    assert (work / "project/mesh.bin").read_bytes() == bytes(range(256))
    assert (work / "project/mesh.bin").stat().st_mode & 0o200


def test_a_script_elsewhere_is_part_of_the_model_but_a_log_is_not(load, tmp_path_factory, work):
    elsewhere = tmp_path_factory.mktemp("elsewhere")
    (elsewhere / "solve.py").write_text(WRITE)
    (elsewhere / "calls.log").touch()
    for script in (str(elsewhere / "solve.py"), f"../{elsewhere.name}/solve.py"):
        study = load({"run": ["python", script, "{params}", str(elsewhere / "calls.log")]})
        assert study.simulator.files() == [elsewhere / "solve.py"]
        assert study.simulator.simulate(DESIGN, work).curves["s11"][0] == 0.1


@posix_only
@pytest.mark.parametrize("files", [[], ["solve"]])
def test_the_program_may_be_a_file_of_the_study(load, tmp_path, work, files):
    (tmp_path / "solve").write_text(f"#!{sys.executable}\n{WRITE}")
    study = load({"run": ["./solve", "{params}"], "files": files})
    assert study.simulator.files() == [tmp_path / "solve"]
    with pytest.raises(InputError, match="Make it executable"):
        study.simulator.simulate(DESIGN, work)
    (tmp_path / "solve").chmod(0o755)
    assert study.simulator.simulate(DESIGN, work).curves["s11"][0] == 0.1


@pytest.mark.parametrize("program", ["python", "python3"])
def test_python_needs_no_path(load, work, monkeypatch, program):
    monkeypatch.setenv("PATH", "")
    study = load({"run": [program, "-m", "solve", "{params}"]}, solve_py=WRITE)
    assert study.simulator.simulate(DESIGN, work).curves["s11"][0] == 0.1


@pytest.mark.slow
def test_a_missing_program_loads_but_stops_the_first_simulation(load, work):
    study = load({"run": ["no-such-solver", "{params}"]})
    with antray.Solver(study) as solver, pytest.raises(InputError, match="'no-such-solver' is not"):
        solver.simulate(DESIGN)


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"run": ["x", "{ww}", "{n}"]}, r"study.yaml, line 2: \{ww\} is not a variable.*'w'"),
        ({"run": ["x", "{w}"]}, "line 1: 'n' never reaches the solver"),
        ({"run": "python solve.py {params}"}, r'Write a list, as \["python"'),
        ({"run": []}, "run: "),
        ({"run": ["{params}"]}, "the first item is the program"),
        ({"run": ["x", "{w:.2d}", "{n}"]}, "no decimals"),
        ({"template": "deck.txt"}, r"deck.txt, line 2: \{m\} is not a variable"),
        ({"template": "nothing.txt"}, "there is no file 'nothing.txt'"),
        ({"template": "deck.txt", "read": "*.txt"}, "would be read as a result"),
        ({"files": ["dek.txt"]}, "Did you mean 'deck.txt'"),
        ({"files": ["."]}, "holds the study"),
        ({"read": ["../result.s1p"]}, "outside the work folder"),
        ({"read": ["C:\\results\\a.s1p"]}, "outside the work folder"),
        ({"read": [{"file": "a.csv", "colum": 2}]}, "Did you mean 'column'"),
    ],
)
def test_slips_are_refused_when_the_study_is_loaded(load, keys, said):
    with pytest.raises(InputError, match=said):
        load({"run": ["x", "{params}"]} | keys, deck_txt="{w}\n{m}\n")


@pytest.mark.parametrize(
    ("script", "said"),
    [
        (f"{WRITE}raise SystemExit(3)", "exit status 3"),
        pytest.param(f"{WRITE}import os; os.kill(os.getpid(), 11)", "signal 11", marks=posix_only),
        ("pass", "wrote no file 'result.s1p'"),
        ("input()", "exit status 1"),
        (f"{WRITE}import os; os.utime('result.s1p', (1e9, 1e9))", "old file"),
        (f"open('result.s1p', 'w').write({RESULT[:-3]!r})", "line 4: .*cut short"),
        ("open('result.s1p', 'w')", "no data"),
    ],
)
def test_a_faulty_run_fails_the_design_although_a_stale_result_is_listed(load, work, script, said):
    keys = {"run": ["python", "solve.py", "{params}", "result.s1p"], "files": ["result.s1p"]}
    study = load(keys, solve_py=script, result_s1p=RESULT)
    assert [path.name for path in study.simulator.files()] == ["solve.py"]
    with pytest.raises(SimulationError, match=said):
        study.simulator.simulate(DESIGN, work)


def test_declared_frequencies_in_a_gap_of_the_sweep_do_not_score(load, work):
    rows = "".join(f"{mhz} 0.1 0\n" for mhz in (800, 850, 900, 1800, 1850, 1900))
    script = f"open('result.s1p', 'w').write({'# MHz S RI R 50' + chr(10) + rows!r})"
    keys = {"run": ["python", "solve.py", "{params}"], "frequencies": [825e6, 1.2e9, 1.85e9]}
    study = load(keys, solve_py=script)
    with pytest.raises(SimulationError, match=r"1\.2"):
        study.problem().evaluate(Proposal(DESIGN), study.simulator.simulate(DESIGN, work))


UNRELIABLE_STUDY = """
    variables: {x: [0, 1], y: [0, 1]}
    simulator:
      kind: command
      run: [python, -S, solve.py, "{x}", "{y}", PIDS]
      read: [result.s1p]
      timeout: 3 s
    goals: [{response: s11, band: [2.4 GHz, 2.5 GHz], max: -30}]
"""
UNRELIABLE_SOLVER = """
    import os, sys, time
    x, y = float(sys.argv[1]), float(sys.argv[2])
    if x < 0.15:
        sys.exit("the mesher gave up")
    if x > 0.85:
        os.kill(os.getpid(), 11)
    if y < 0.15:
        sys.exit(0)
    if y > 0.95:
        import subprocess
        child = subprocess.Popen([sys.executable, "-S", "-c", "import time; time.sleep(120)"])
        print(child.pid, file=open(sys.argv[3], "a"), flush=True)
        time.sleep(120)
    with open("result.s1p", "w") as file:
        print("# GHz S RI R 50", file=file)
        points = 11 + int(20 * x)  # as an adaptive sweep would
        for ghz in (2.3 + 0.3 * i / (points - 1) for i in range(points)):
            print(ghz, x - 0.3 + 0.1 * (ghz - 2.45), (y - 0.7) * (1 - x / 2), file=file)
"""


@pytest.mark.slow
@posix_only
def test_a_search_meets_its_goals_although_the_solver_fails_in_places(write_study, tmp_path):
    pids = tmp_path / "pids"
    text = UNRELIABLE_STUDY.replace("PIDS", json.dumps(str(pids)))
    study = antray.load_study(write_study(text, solve_py=UNRELIABLE_SOLVER))
    problem = study.problem()
    algorithm = algorithm_type("response")(problem, budget=80)
    # The search starts in each faulty region, so that it meets all four faults whatever its seed.
    starts = [Proposal({"x": x, "y": y}) for x, y in ((0.1, 0.5), (0.9, 0.5), (0.5, 0.1), (0.5, 1))]
    with antray.Solver(study) as solver:
        for _ in range(80):
            evaluation = solver.evaluate(problem, starts.pop(0) if starts else algorithm.ask())
            algorithm.tell(evaluation)
            if evaluation.goals_met:
                break
        children = [int(pid) for pid in pids.read_text().split()]
        alive = [p for p in psutil.process_iter(["status"]) if p.pid in children]
    assert evaluation.goals_met
    assert evaluation.design == pytest.approx({"x": 0.3, "y": 0.7}, abs=0.04)
    reasons = [e.error for e in algorithm.history.evaluations[:4]]
    for reason, said in zip(
        reasons, ("mesher gave up", "signal 11", "no file", "3 s"), strict=True
    ):
        assert said in reason
    assert children
    assert all(process.info["status"] == psutil.STATUS_ZOMBIE for process in alive)
