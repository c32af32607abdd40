"""A store stays whole when its project is moved, copied or oddly named."""

import dataclasses
import shutil
from pathlib import Path

import pytest
from sqlalchemy.engine import make_url

from antray.results.tracking.artifacts import local_folder, rehome
from antray.results.tracking.copier import Copier
from antray.results.tracking.store import connect, database_file, sqlite_uri, tracking_uri
from antray.store.stored import open_search

pytestmark = pytest.mark.slow

NAMES = ["bw 10%ba", "what?", "no #2", "a%20b", "größe [1];x=y&z@é"]


def copy_to_mlflow(folder):
    """What `sync` does, in this process."""
    search = open_search(folder / "out")
    uri, _ = tracking_uri(search.folder, search.runs, folder)
    copier = Copier(search, uri, children=True)
    while copier.step():
        pass
    copier.close()
    return connect(uri), copier.run_id


def runs_of(client):
    return client.search_runs([client.get_experiment_by_name("resonator").experiment_id])


def files(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*")}


@pytest.fixture
def home(project, monkeypatch):
    """A project with a search in MLflow, alone in its parent folder."""
    from mlflow.tracking._tracking_service import utils

    class Forgetful(dict):  # as each command is a new process
        def __setitem__(self, key, value):
            pass

    monkeypatch.setattr(utils, "_artifact_repos_cache", Forgetful())
    (project.folder / "a").mkdir()
    type(project)(project.folder / "a").search(12)
    copy_to_mlflow(project.folder / "a")
    return project.folder / "a"


def assert_whole(client, run_id, folder):
    import mlflow

    runs = runs_of(client)
    assert len(runs) == 13
    assert client.get_run(run_id).data.tags["antray.folder"] == str(folder / "out")
    for run in runs:
        assert local_folder(run.info.artifact_uri).is_relative_to(folder / "mlflow-artifacts")
        wanted = "surrogate" if run.info.run_id == run_id else "curves.csv"
        assert wanted in [item.path for item in client.list_artifacts(run.info.run_id)]
    with mlflow.tracking._tracking_service.utils._use_tracking_uri(client.tracking_uri):
        model = mlflow.pyfunc.load_model(f"runs:/{run_id}/surrogate")
    assert model.predict({"a": 1.1, "b": 0.6})["s11"].shape == (1, 7)


def test_a_project_is_moved_through_odd_names_and_leaves_nothing_behind(home):
    for name in NAMES:
        home = home.rename(home.with_name(name))
        before = set(home.parent.iterdir())
        assert_whole(*copy_to_mlflow(home), home)
        assert set(home.parent.iterdir()) == before


def test_a_copy_leaves_the_original_alone_and_lost_files_come_back(home):
    copy, before = home.with_name("copy"), files(home)
    shutil.copytree(home, copy, ignore=shutil.ignore_patterns("mlflow-artifacts"))
    rehome(copy / "mlflow.db")
    assert len(list(copy.glob("mlflow-artifacts/*/artifacts/curves.csv"))) == 12
    shutil.rmtree(copy / "mlflow-artifacts")
    assert_whole(*copy_to_mlflow(copy), copy)
    assert files(home) == before


def test_other_experiments_stay_and_new_searches_follow(home, project):
    elsewhere = (project.folder / "elsewhere" / "mlflow-artifacts").as_uri()
    connect(sqlite_uri(home / "mlflow.db")).create_experiment("theirs", elsewhere)
    moved = home.rename(home.with_name("b"))
    shutil.rmtree(moved / "out")
    type(project)(moved).search(2, seed=1)
    client, _ = copy_to_mlflow(moved)
    assert len(list(moved.glob("mlflow-artifacts/*/artifacts/curves.csv"))) == 14
    assert client.get_experiment_by_name("theirs").artifact_location == elsewhere
    assert not home.exists()


@pytest.mark.parametrize("name", NAMES)
def test_a_folder_in_a_uri_is_read_escaped_or_not(tmp_path, monkeypatch, name):
    file, out = tmp_path / name / "mlflow.db", tmp_path / "out"
    file.parent.mkdir()
    file.touch()
    out.mkdir()
    uri = sqlite_uri(file)
    assert Path(make_url(uri).database) == database_file(uri) == file
    assert tracking_uri(out, [{"mlflow": f"sqlite:///../{name}/mlflow.db"}], tmp_path)[0] == uri
    for written in (uri, f"sqlite:///{file}"):
        for options in ("", "?timeout=30"):
            monkeypatch.setenv("MLFLOW_TRACKING_URI", written + options)
            found, remembered = tracking_uri(out, [], tmp_path)
            monkeypatch.delenv("MLFLOW_TRACKING_URI")
            assert (
                found == tracking_uri(out, [{"mlflow": remembered}], tmp_path)[0] == uri + options
            )


def test_warnings_and_corrected_scores_reach_runs_new_and_old(project):
    search, uri = project.search(2).stored, sqlite_uri(project.folder / "mlflow.db")
    first = search.simulated[0]

    def copied(**changes):
        result = dataclasses.replace(first.evaluation, **changes)
        search.simulated[0] = dataclasses.replace(first, evaluation=result)
        Copier(search, uri, children=True).step()
        _, (parent,), children = project.mlflow()
        (run,) = (run for run in children if run.data.tags["antray.design"] == "1")
        return run.data, parent.data.metrics

    run, parent = copied(warnings=("Coarse mesh.", "Few samples."), violation=0.0, rank=(0, 0))
    assert run.tags["antray.warnings"] == "Coarse mesh.\nFew samples."
    assert run.metrics["goals_met"] == parent["best/goals_met"] == 1
    run, parent = copied(warnings=())
    assert "antray.warnings" not in run.tags
    assert run.metrics["goals_met"] == parent["best/goals_met"] == 0
    assert run.metrics["violation"] == first.evaluation.violation
    assert copied(warnings=("Late.",))[0].tags["antray.warnings"] == "Late."
