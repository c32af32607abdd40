"""Every searcher as a `ray.tune.search.Searcher`, by itself and in a plain Tuner."""

import math
import pickle

import pytest
from ray import tune
from ray.tune.search import Searcher

import antray
import searchers

pytestmark = pytest.mark.slow

SCALAR = [name for name in searchers.__all__ if name != "PCAKrigingSearch"]
SPACE = {
    "x": tune.uniform(-2, 3),
    "model": {"rate": tune.loguniform(1e-4, 1), "layers": tune.randint(1, 5), "name": "constant"},
    "q": tune.quniform(0, 2, 0.25),
}


def loss(config):
    return (config["x"] - 1) ** 2 + config["q"] + 0.1 * config["model"]["layers"]


def step(searcher, trials):
    configs = []
    for trial in map(str, trials):
        configs.append(searcher.suggest(trial))
        searcher.on_trial_complete(trial, {"loss": loss(configs[-1])}, error=trial == "3")
    return configs


def fit(trainable, searcher, samples, folder, space=None):
    settings = tune.TuneConfig(
        search_alg=searcher, num_samples=samples, max_concurrent_trials=2, reuse_actors=True
    )
    run = tune.RunConfig(storage_path=str(folder), verbose=0)
    return tune.Tuner(trainable, param_space=space, tune_config=settings, run_config=run).fit()


@pytest.mark.parametrize("name", SCALAR)
def test_a_saved_or_pickled_searcher_goes_on_as_it_would_have(name, tmp_path):
    first = {"x": 0.5, "model": {"rate": 0.01, "layers": 2}, "q": 1.25}
    kind = getattr(searchers, name)
    searcher = kind(SPACE, "loss", "min", seed=4, points_to_evaluate=[first])
    assert isinstance(searcher, Searcher)
    configs = step(searcher, range(19))
    assert configs[0] == first
    searcher.save(tmp_path / "state")
    restored, copied = kind(), pickle.loads(pickle.dumps(searcher))  # noqa: S301 (as Tune does)
    restored.restore(tmp_path / "state")
    configs += (expected := step(searcher, range(19, 22)))
    assert step(restored, range(19, 22)) == step(copied, range(19, 22)) == expected
    for config in configs:
        assert config["model"]["layers"] in (1, 2, 3, 4) and type(config["model"]["layers"]) is int
        assert config["q"] % 0.25 == 0 and 1e-4 <= config["model"]["rate"] <= 1


def test_a_stage_that_waits_for_trials_of_an_earlier_tuner_runs_them_again(tmp_path):
    searcher = searchers.TRBroydenSearch(SPACE, "loss", "min")
    trials = (f"t{number}" for number in range(100))
    lost = list(iter(lambda: searcher.suggest(next(trials)), None))
    searcher.save(tmp_path / "state")
    restored = searchers.TRBroydenSearch()
    restored.restore(tmp_path / "state")
    assert step(restored, range(10, 11 + len(lost)))[: len(lost)] == lost


@pytest.mark.parametrize(
    ("make", "said"),
    [
        (lambda: searchers.SBSADEASearch({"x": tune.choice(["a", "b"])}, "loss", "min"), "choices"),
        (
            lambda: searchers.ResponseSearch({"x": tune.choice([min, max])}),
            "objects",
        ),
        (lambda: searchers.SBSADEASearch({"x": tune.randn()}, "loss", "min"), "no bounds"),
        (
            lambda: searchers.SBSADEASearch({"x": tune.grid_search([1])}, "loss", "min"),
            "grid_search",
        ),
        (lambda: searchers.SBSADEASearch(omgea=2), "Did you mean 'omega'"),
        (lambda: searchers.SBSADEASearch().suggest("a"), "needs a study"),
        (lambda: searchers.PCAKrigingSearch(SPACE, "loss", "min"), "response"),
        (
            lambda: searchers.ResponseSearch(study="yagi6", points_to_evaluate=[{"l1": 1}]),
            "missing",
        ),
    ],
)
def test_what_does_not_suit_is_refused_clearly(make, said):
    with pytest.raises(ValueError, match=said):
        make()


def test_a_users_own_function_in_a_plain_tuner(ray_here, tmp_path):
    def objective(config):
        assert config["model"]["name"] == "constant"
        return {"loss": -((config["x"] - 1) ** 2) - config["q"]}

    searcher = searchers.SBSADEASearch(metric="loss", mode="max", seed=0)
    results = fit(objective, searcher, 24, tmp_path, SPACE)
    assert (len(results), results.num_errors) == (24, 0)
    losses = [result.metrics["loss"] for result in results]
    assert sum(losses[16:]) / 8 > sum(losses[:16]) / 16  # past its first sample, it steers


@pytest.mark.parametrize(
    ("name", "study", "samples"),
    [
        ("ResponseSearch", "yagi6", -1),
        ("SBSADEASearch", "dualband", 31),
        ("TRSADEASearch", "dualband", 31),
        ("TRBroydenSearch", "compact3", 30),
        ("PCAKrigingSearch", "compact3", 30),
    ],
)
def test_a_study_in_a_plain_tuner(ray_here, tmp_path, name, study, samples):
    study = antray.load_study(study)
    results = fit(antray.trainable(study), getattr(searchers, name)(study=study), samples, tmp_path)
    assert results.num_errors == 0
    assert len({str(result.config) for result in results}) == len(results)
    best = results.get_best_result("merit", "min")
    assert len(results) == samples or best.metrics["goals_met"]
    design = {key: value for key, value in best.config.items() if key in study.space.names}
    assert (
        antray.simulate(study, design)["goals"][0]["value"]
        == best.metrics["goal"][study.goals[0].name]
    )


def test_choices_counts_and_logarithms_survive_a_checkpoint(tmp_path):
    shapes = [(1, 2), {"arms": 3}, "ring", None]
    space = {
        "part": {"shape": tune.choice(shapes), "cap": tune.choice([2.2, 1, 4.7])},
        "turns": tune.randint(2, 8),
        "coil": tune.loguniform(1e-9, 1e-5),
    }
    first = {"part": {"shape": {"arms": 3}, "cap": 4.7}, "turns": 7, "coil": 1e-6}
    search = searchers.ResponseSearch(space, "loss", "min", points_to_evaluate=[first])
    tried = []
    for trial in map(str, range(45)):
        if trial == "10":
            search.save(tmp_path / "state")
            search = searchers.ResponseSearch(space, "loss", "min")
            search.restore(tmp_path / "state")
        config = search.suggest(trial)
        shape, cap = config["part"].values()
        assert shape in shapes and cap in (1, 2.2, 4.7) and type(config["turns"]) is int
        loss = (shape != (1, 2)) + (cap - 2.2) ** 2 + (config["turns"] - 4) ** 2 / 4
        tried.append((loss + (math.log10(config["coil"]) + 8) ** 2, config))
        search.on_trial_complete(trial, {"loss": tried[-1][0]})
    assert tried[0][1] == first
    assert min(loss for loss, _ in tried) < 0.05
