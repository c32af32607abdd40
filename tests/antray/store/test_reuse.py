import json

import pytest

import antray
from antray.store.export import summary


@pytest.mark.slow
def test_new_goals_and_another_searcher_pay_nothing_for_known_designs(project):
    earlier = project.search(14).stored
    paid = project.finished()
    later = project.write(limit=-15).search(30, "loose", sources=(project.out,)).stored
    assert (summary(later)["simulations"], later.goals_met) == (0, True)
    project.write(limit=-61)
    for _ in range(2):  # the same command again takes nothing twice
        later = project.search(6, "tight", sources=(project.out,), searcher="tr-broyden").stored
    assert (len(later.reused), len(later.simulated)) == (14, 6)
    assert later.best.evaluation.values <= earlier.best.evaluation.values
    assert not [design for design in project.finished()[14:] if design in paid]


@pytest.mark.slow
def test_a_reused_design_outside_the_new_ranges_is_never_the_answer(project):
    project.search(14)
    later = project.write(limit=-15, b=(1.5, 2)).search(3, "narrow", sources=(project.out,)).stored
    assert later.best.evaluation.design["b"] >= 1.5
    assert not later.goals_met


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "problem"),
    [
        ({"fault": "z += 1"}, "different model: the file model.py changed"),
        ({"simulator": ", impedance: 75"}, "different model: the simulator's impedance"),
        ({"goal": "{response: efficiency, min: 0.5}"}, "no design here can be reused"),
    ],
)
def test_results_that_do_not_fit_are_refused(project, change, problem):
    project.search(3)
    with pytest.raises(antray.InputError, match=problem):
        project.write(**change).search(3, "other", sources=(project.out,))
    assert not (project.folder / "other" / "journal.jsonl").exists()


@pytest.mark.slow
def test_other_frequencies_of_judgement_are_the_same_model(project):
    project.search(3)
    project.write(simulator=", frequencies: [1 GHz]")
    assert len(project.search(1, "other", sources=(project.out,)).stored.reused) == 3


def write_table(project, text, encoding="utf-8"):
    for name, level in (("one.s1p", -20), ("two too.s1p", -3)):
        (project.folder / name).write_text(f"# GHz S DB R 50\n0.97 {level} 0\n1.03 {level} 9\n")
    (project.folder / "table.csv").write_bytes(text.encode(encoding))
    return (project.folder / "table.csv",)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("a,b,file\n1.125,0.5,one.s1p\n0.9,1,two too.s1p\n", "utf-8"),
        (
            "My runs;;\r\n\r\nFile;B;A;note\r\none.s1p;0,5;1,125;x\r\n;;\r\ntwo too.s1p;1;0,9",
            "utf-8-sig",
        ),
        ('a\tb\tresult file\r\n1.125\t 0.5\t.\\one.s1p\r\n9E-01\t1\t"two too.s1p"\r\n', "utf-16"),
        (
            'sep=,\nvariable.a, variable.b, file,\n1.125,"0,5",one.s1p,\n.9,1,two too.s1p,\n',
            "cp1252",
        ),
    ],
)
def test_a_table_reads_as_spreadsheets_save_it(project, text, encoding):
    search = project.write(limit=-15).search(sources=write_table(project, text, encoding)).stored
    found = [
        (entry.evaluation.design, round(entry.evaluation.values[0])) for entry in search.reused
    ]
    assert found == [({"a": 1.125, "b": 0.5}, -20), ({"a": 0.9, "b": 1.0}, -3)]
    assert search.goals_met
    assert not project.finished()


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("a,file\n1,one.s1p", "line 1: there is no column 'b'"),
        ("a,b\n1,1", "line 1: there is no column 'file'"),
        ("a,b,file\n1,1,one.s1p\n1,,one.s1p", "line 3: b: an empty value"),
        ("a,b,file\n1,1,0,5,one.s1p", "line 2: .*decimal commas"),
        ('a,b,file\n"1,125",1,one.s1p', "line 2: a: the comma .* two ways"),
        ("a,b,file\n1,1,three.s1p", "line 2: .*three.s1p"),
        ("a,b,file\n1,1,one.s1p\n1.0,1,two too.s1p", "line 3: line 2 has the same design"),
        ("a,b,file\n# a comment\n#N/A,1,one.s1p", "line 3: a: '#N/A' is not a number"),
        ("x,y\n1,2", "no header"),
    ],
)
def test_a_fault_in_a_table_is_named_with_its_line(project, text, problem):
    with pytest.raises(antray.InputError, match=problem):
        project.search(sources=write_table(project, text))


@pytest.mark.slow
def test_a_search_that_knew_no_rounding_is_read_as_the_solver_got_it(project):
    script = 'echo "$1" >> "$2"; printf "# GHz S DB R 50\\n1 -3 9\\n" > r.s1p'
    log = project.folder / "solved.txt"
    project.study.write_text(
        "variables: {turns: [3, 40]}\ngoals: [{response: s11, max: -10}]\nsimulator: "
        + json.dumps({"kind": "command", "read": ["r.s1p"],
                      "run": ["sh", "-c", script, "sh", "{turns:d}", str(log)]})
    )  # fmt: skip
    journal = project.search(2, searcher="pso").stored.journal.path
    records = [json.loads(line) for line in journal.read_text().splitlines()]
    for record in records:
        if record["type"] == "proposal":
            record["design"]["turns"] += 0.25
    journal.write_text("".join(json.dumps(r) + "\n" for r in records if r["type"] != "steps"))
    reused = project.search(1, "other", sources=(project.out,)).stored.reused
    project.search(3)
    solved = [float(line) for line in log.read_text().split()]
    resumed = antray.open_search(project.out).simulated
    assert [entry.evaluation.design["turns"] for entry in reused] == solved[:2]
    assert [entry.evaluation.design["turns"] for entry in resumed] == [*solved[:2], solved[3]]
