import json
import os
import subprocess
import sys
import urllib.request

import pytest

import antray
from antray.results.tracking.copier import Copier
from antray.results.tracking.store import tracking_uri
from experiments.cluster.site import free_port, listening

pytestmark = pytest.mark.slow

PREDICT = """
import json, sys, mlflow, pandas
mlflow.set_tracking_uri(sys.argv[1])
model = mlflow.pyfunc.load_model(f"runs:/{sys.argv[2]}/surrogate")
found = model.predict(pandas.DataFrame([json.loads(sys.argv[3])]))
print(json.dumps({name: values.tolist() for name, values in found.items()}))
"""


def test_a_search_its_designs_and_its_surrogates_are_all_there(project):
    search = project.write("assert a < 1.2").search(16, report=True).stored
    run_id = antray.sync(project.out)
    client, (parent,), children = project.mlflow()
    assert (parent.info.run_id, parent.info.status) == (run_id, "FINISHED")
    assert parent.data.params["searcher"] == "response"
    history = client.get_metric_history(run_id, "best/violation")
    assert history[-1].step == 16
    assert history[-1].value == search.best.evaluation.violation
    with_surrogate = [e for e in search.simulated if e.ticket.proposal.surrogate]
    assert len(client.get_metric_history(run_id, "surrogate/seconds")) == len(with_surrogate) > 0
    table = client.load_table(parent.info.experiment_id, "surrogates.json", [run_id])
    assert table["design"].tolist() == [entry.ticket.number for entry in with_surrogate]
    assert {"report.html", "surrogate"} <= {item.path for item in client.list_artifacts(run_id)}
    by_number = {int(run.data.tags["antray.design"]): run for run in children}
    for entry in search.simulated:
        run, result = by_number[entry.ticket.number], entry.evaluation
        assert float(run.data.params["variable/a"]) == result.design["a"]
        assert run.info.status == ("FAILED" if result.failed else "FINISHED")
        assert run.data.metrics.get("goal/s11_max") == (None if result.failed else result.values[0])
    best = by_number[search.best.ticket.number].info.run_id
    assert [item.path for item in client.list_artifacts(best)] == ["curves.csv"]

    design = search.best.evaluation.design
    command = [sys.executable, "-c", PREDICT, client.tracking_uri, run_id, json.dumps(design)]
    no_pickle = os.environ | {"MLFLOW_ALLOW_PICKLE_DESERIALIZATION": "false"}
    predicted = json.loads(subprocess.check_output(command, env=no_pickle).splitlines()[-1])
    assert len(predicted["frequency_hz"]) == 7
    assert max(predicted["s11"][0]) == pytest.approx(search.best.evaluation.values[0], abs=0.5)
    assert not list(project.folder.rglob("*.pkl"))


def test_a_writer_cut_off_at_any_call_leaves_one_run_and_one_step_per_design(project, monkeypatch):
    from mlflow import MlflowClient

    search, uri = project.search(3).stored, f"sqlite:///{project.folder / 'mlflow.db'}"
    allowed = [0]

    def failing_after(name):
        real = getattr(MlflowClient, name)

        def call(*arguments, **options):
            result = real(*arguments, **options)
            allowed[0] -= 1
            if allowed[0] == 0:
                raise ConnectionError
            return result

        monkeypatch.setattr(MlflowClient, name, call)

    for name in ("create_run", "log_batch", "set_terminated"):
        failing_after(name)
    cuts = 0
    for calls in (1, 2, 2, 3, 2, 3, 3, 3, 2, 99):
        allowed[0] = calls
        try:
            Copier(search, uri, children=True).step()
        except ConnectionError:
            cuts += 1
    client, (parent,), children = project.mlflow()
    assert cuts >= 7
    assert [run.info.status for run in children] == ["FINISHED"] * 3
    assert [m.step for m in client.get_metric_history(parent.info.run_id, "simulations")] == [
        1,
        2,
        3,
    ]


def test_a_server_that_is_down_is_said_without_its_password(project, monkeypatch):
    project.search(2)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://me:secret@127.0.0.1:{free_port()}")
    assert tracking_uri(project.out, [], project.folder)[1] is None
    with pytest.raises(antray.AntrayError, match="cannot be written") as raised:
        antray.sync(project.out)
    assert "secret" not in str(raised.value)


def test_the_ui_serves_a_moved_search_and_ends_with_its_command(project, wait_for):
    project.search(2)
    run_id, port = antray.sync(project.out), free_port()
    moved, old = project.folder / "bw 10%ba #2?", list(project.folder.iterdir())
    moved.mkdir()
    for path in old:
        path.rename(moved / path.name)
    project.folder = moved
    process = project.start("ui", "--port", port)
    try:
        assert f"http://127.0.0.1:{port}/#/experiments/1/runs" in process.stdout.readline()
        address = f"http://127.0.0.1:{port}/api/2.0/mlflow/runs/get?run_id={run_id}"
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(address) as reply:
            assert json.load(reply)["run"]["info"]["run_name"] == "response, seed 0"
        address = f"http://127.0.0.1:{port}/get-artifact?path=study.json&run_uuid={run_id}"
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(address) as reply:
            assert json.load(reply)["name"] == "resonator"
        assert list(moved.parent.iterdir()) == [moved]
        assert "--port" in project.antray("ui", "out", "--port", port, status=2)[1]
    finally:
        process.terminate()
    assert process.communicate(timeout=60) == ("", "")
    wait_for(lambda: not listening(port), 20)
