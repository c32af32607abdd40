"""The thin base that publishes an algorithm as a ``ray.tune.search.Searcher``."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any, ClassVar

from ray.tune.search import Searcher

from antray import plugins
from antray.backends.tune import private
from antray.backends.tune.metric_search import MetricSearch
from antray.backends.tune.space import TuneSpace
from antray.backends.tune.study_search import StudySearch
from antray.backends.tune.trainable import MERIT
from antray.core import InputError
from antray.core.algorithm import DEFAULT_BUDGET
from antray.engine.plan import PathLike, Plan, given_design
from antray.places import durable
from antray.study.load import StudyLike, load_study
from antray.study.schema import MAX_BUDGET

_STATE_FORMAT = 2


class AlgorithmSearch(Searcher):
    """An antray algorithm in a plain ``tune.Tuner``. A subclass only sets ``algorithm_name``.

    With a ``study``, use ``antray.trainable(study)`` and no ``param_space``: it is then the search
    of ``antray.run``, licence seats included. With ``out`` it keeps its journal and results in
    that folder, resumes from there, and is recorded in MLflow. Without a study, ``metric`` of your
    own trainable is the whole response, over ``space`` or the Tuner's ``param_space``. Other
    keyword arguments are the algorithm's settings.
    """

    algorithm_name: ClassVar[str]
    _metric: Any
    _mode: Any

    def __init__(
        self,
        space: Mapping[str, Any] | None = None,
        metric: str | None = None,
        mode: str | None = None,
        *,
        study: StudyLike | None = None,
        out: PathLike | None = None,
        seed: int | None = None,
        budget: int | None = None,
        points_to_evaluate: Sequence[Mapping[str, Any]] | None = None,
        **settings: Any,
    ) -> None:
        if study is not None and space:
            raise InputError("a study brings its own variables. Give 'study' or 'space'.")
        if study is None and out is not None:
            raise InputError("'out' keeps the search of a study. Give 'study' too.")
        if mode not in (None, "min", "max"):
            raise InputError(f"mode is '{mode}'. Give 'min' or 'max'.")
        super().__init__(metric=metric or (study and MERIT), mode=mode or (study and "min"))
        self._settings, self._seed, self._budget = settings, seed or 0, budget
        self._first = [dict(point) for point in points_to_evaluate or ()]
        self._space = TuneSpace.of(space) if space else None
        self._plan: Plan | None = None
        self._kept, self._unpickled = out is not None, False
        plugins.algorithm_type(self.algorithm_name).settings_type.parse(settings)
        if study is not None:
            loaded, name = load_study(study), self.algorithm_name
            given = tuple(given_design(point, loaded.space) for point in self._first)
            self._plan = Plan(
                loaded, durable(out or "."), name, settings, seed, budget, given=given
            )
            self._plan.algorithm(loaded.problem(), {})
        self._begin(DEFAULT_BUDGET)

    def set_search_properties(
        self, metric: str | None, mode: str | None, config: dict[str, Any], **spec: Any
    ) -> bool:
        if self._search is not None:
            return False
        self._metric, self._mode = self._metric or metric, self._mode or mode
        self._space = self._space or TuneSpace.of(config)
        samples = spec.get("total_num_samples") or 0
        self._begin(samples if 0 < samples <= MAX_BUDGET else DEFAULT_BUDGET)
        return True

    def suggest(self, trial_id: str) -> Any:
        if self._search is None:
            raise InputError(
                f"{type(self).__name__} needs a study, or a metric, a mode and a space. Give them "
                "to it, or to the Tuner as TuneConfig and param_space."
            )
        return self._search.suggest(trial_id)

    def on_trial_complete(
        self, trial_id: str, result: dict[str, Any] | None = None, error: bool = False
    ) -> None:
        if self._search:
            self._search.complete(trial_id, None if error else result)

    def close(self) -> None:
        """Free the seats and write the results. The end of ``Tuner.fit`` does so by itself."""
        if self._search:
            self._search.close()

    def save(self, checkpoint_path: str) -> None:
        """Write the search so far as JSON."""
        if private.tuner_has_finished():  # a searcher hears of the end in no other way
            self.close()
        state = json.dumps(self._state(), default=lambda value: value.tolist())
        Path(checkpoint_path).write_text(state, encoding="utf-8")

    def restore(self, checkpoint_path: str) -> None:
        """Go on from ``save``. With a study, construct the searcher with the same one first."""
        self._load(state := json.loads(Path(checkpoint_path).read_text(encoding="utf-8")))
        # Tuner.restore unpickles the searcher and resumes its trials. A user's own restore may
        # go into a new Tuner, which never reports them.
        if isinstance(self._search, MetricSearch) and not self._unpickled:
            self._search.orphans = set(self._search.live)
        elif isinstance(self._search, StudySearch) and self._unpickled:
            self._search.resumed = state.get("trials", {})

    def __getstate__(self) -> dict[str, Any]:
        # A search may hold what does not pickle, and is rebuilt from its history instead.
        return vars(self) | {"_search": None, "_saved": self._state()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        saved = state.pop("_saved")
        self.__dict__.update(state, _unpickled=True)
        self._begin(DEFAULT_BUDGET)
        self._load(saved)

    def _begin(self, samples: int) -> None:
        self._search: StudySearch | MetricSearch | None = None
        if self._plan:
            self._search = StudySearch(self._plan, self._kept)
        elif self._space and self._metric and self._mode:
            arguments = [self._metric, self._mode, self._settings, self._seed]
            asked = (arguments, self._budget or samples, self._space.to_json(), list(self._first))
            self._search = MetricSearch(self.algorithm_name, *asked)
            self._search.budget = self._budget

    def _state(self) -> dict[str, Any]:
        state = self._search.state() if self._search else {}
        return state | {"format": _STATE_FORMAT, "searcher": self.algorithm_name}

    def _load(self, state: Mapping[str, Any]) -> None:
        if state["format"] > _STATE_FORMAT or state["searcher"] != self.algorithm_name:
            raise InputError(f"this checkpoint is from '{state['searcher']}' or a newer antray.")
        if state.get("space") and state["algorithm"]:
            self._metric, self._mode = state["arguments"][:2]
            self._search = MetricSearch(*(state[field.name] for field in fields(MetricSearch)))
            self._search.budget = self._budget
        elif "journal" in state or state.get("algorithm"):
            if not isinstance(self._search, StudySearch):
                raise InputError("this checkpoint is of a study. Give the searcher that study.")
            self._search.load(state)
