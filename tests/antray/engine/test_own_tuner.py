"""A study in a user's own Tuner is the same search as `antray run`."""

import json
import pickle

import pytest
from ray import tune

import antray
import searchers

pytestmark = pytest.mark.slow


@pytest.fixture
def fit(project, ray_here, tmp_path_factory, monkeypatch):
    monkeypatch.chdir(project.folder)

    def run(searcher, samples, at_once=1):
        settings = tune.TuneConfig(
            search_alg=searcher,
            num_samples=samples,
            max_concurrent_trials=at_once,
            reuse_actors=True,
        )
        config = tune.RunConfig(storage_path=str(tmp_path_factory.mktemp("tune")), verbose=0)
        trainable = antray.trainable(project.study)
        return tune.Tuner(trainable, tune_config=settings, run_config=config).fit()

    return run


def test_with_a_folder_it_is_journalled_resumed_and_in_mlflow(project, fit):
    first = fit(searchers.ResponseSearch(study=project.study, out=project.out), 4)
    assert json.loads((project.out / "result.json").read_text())["simulations"] == 4
    second = fit(searchers.ResponseSearch(study=project.study, out=project.out, budget=8), -1)
    assert (len(first), len(second), len(project.mlflow()[2])) == (4, 4, 8)
    tuned = project.finished()
    assert [result.config for result in (*first, *second)] == tuned
    assert [entry.evaluation.design for entry in project.search(8, "run").stored.simulated] == tuned


def test_seats_are_honoured_and_a_checkpoint_holds_the_search(project, fit):
    log = "(HERE / 'in').mkdir(); time.sleep(0.3); (HERE / 'in').rmdir()"  # fails if two overlap
    project.write(log, simulator=", needs: {s: 1}", more="licences: {s: {seats: 1}}")
    searcher = searchers.PSOSearch(study=project.study, points_to_evaluate=[{"a": 1, "b": 1}])
    assert [result.metrics["error"] for result in fit(searcher, 4, at_once=3)] == [None] * 4
    assert project.finished()[0] == {"a": 1, "b": 1}
    searcher.save("state")
    restored = searchers.PSOSearch(study=project.study)
    copied = pickle.loads(pickle.dumps(searcher))  # noqa: S301 (as Tune does)
    restored.restore("state")
    following = restored.suggest("next")
    restored.close()
    assert following == copied.suggest("next") and following not in project.finished()
    copied.close()


def test_a_checkpoint_of_the_first_release_goes_on(project, tmp_path):
    search = project.search(8, searcher="pso").stored
    results = [
        {"design": e.evaluation.design, "stage": "initial", "fidelity": "high"}
        | {"response": search.outcome(e).response.to_json()}
        for e in search.simulated
    ]
    live = {key: value for key, value in results.pop().items() if key != "response"}
    state = {"format": 1, "searcher": "pso", "arguments": ["merit", "min", {}, 0], "space": None}
    state |= {"first": [], "results": results, "live": {"t": live}, "algorithm": search.state}
    (tmp_path / "state").write_text(json.dumps(state))
    searcher = searchers.PSOSearch(study=project.study)
    searcher.restore(tmp_path / "state")
    assert searcher.suggest("a") == live["design"]
    assert searcher.suggest("b") == project.search(9).stored.simulated[-1].evaluation.design
    searcher.close()


def test_a_front_is_reported_to_tune_and_kept_in_the_folder_and_in_mlflow(project, fit):
    project.write(limit=-5, more="minimize: [a]\nmaximize: [{response: gain}]")
    trials = fit(searchers.ResponseSearch(study=project.study, out=project.out), 10, at_once=2)
    met = [list(t.metrics["objectives"].values()) for t in trials if t.metrics["goals_met"]]
    front = json.loads((project.out / "result.json").read_text())["front"]
    assert front and all(member["objectives"] in met for member in front)
    client, (parent,), _ = project.mlflow()
    assert len(client.get_metric_history(parent.info.run_id, "hypervolume")) == 10
    assert parent.data.metrics["front/designs"] == len(front)
    assert "front.csv" in [file.path for file in client.list_artifacts(parent.info.run_id)]
