"""Yield, sensitivities and a better centre, from a model of the response near a design."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from antray.core import Array, Design, Evaluation, Problem, Response, Space
from antray.estimation.local_model import LocalModel
from antray.estimation.neighbourhood import MODELS
from antray.estimation.scatter import Scatter

_DRAWS, _CENTRING_DRAWS = 10_000, 1_000
_CHUNK_VALUES = 2**22


class Estimator:
    """Yields by a model that can ``predict`` the response, of ``width`` numbers, at any offsets."""

    _spread: Array  # of each goal's value

    def __init__(
        self,
        scatter: Scatter,
        problem: Problem,
        space: Space,
        predict: Callable[[Array], Response],
        width: int,
        draws: int = _DRAWS,
    ) -> None:
        self._scatter, self._problem, self._space, self._predict = scatter, problem, space, predict
        self._chunk = MODELS * max(1, _CHUNK_VALUES // width // MODELS)
        self.draws = scatter.offsets(draws, stream=1)

    def excess(self, offsets: Array) -> Array:
        """``(n, G)``: each goal's predicted excess."""
        chunks = np.split(offsets, range(self._chunk, len(offsets), self._chunk))
        values = [self._problem.values(self._predict(chunk)) for chunk in chunks]
        return self._problem.excess(np.vstack(values))

    def allowed(self, offsets: Array) -> Array:
        """``(n,)``: which designs keep the rules."""
        columns, keeps = self._scatter.columns(offsets), np.ones(len(offsets), dtype=bool)
        for rule in self._space.rules:
            keeps &= rule(columns) <= 0
        return keeps

    def closeness(self, offsets: Array) -> Array:
        """``(n,)``: the worst excess in units of each goal's scatter; at most 0 for a pass."""
        worst = np.max(self.excess(offsets) / self._spread, axis=1)
        return np.asarray(np.where(self.allowed(offsets), worst, np.maximum(worst, 1)))

    def sensitivities(self) -> dict[str, dict[str, float]]:
        """For each variable held exactly: the yield, and how near the worst designs come."""
        draws, found = self.draws[: _DRAWS // 4], {}
        for index, name in enumerate(self._scatter.errors):
            closeness = self.closeness(np.where(np.arange(draws.shape[1]) == index, 0, draws))
            tail = float(np.quantile(closeness, 0.95))
            found[name] = {"yield": float(np.mean(closeness <= 0)), "tail": tail}
        return found

    def better_centre(self) -> tuple[Design, float] | None:
        """An allowed design within one tolerance of the centre with a clearly better yield."""
        from scipy.optimize import minimize
        from scipy.special import expit

        draws = self.draws[:_CENTRING_DRAWS]

        def smooth_loss(shift: Array) -> float:
            return float(np.mean(expit(4 * self.closeness(draws + shift))))

        start = np.zeros(draws.shape[1])
        options = {"eps": 1e-3, "maxiter": 25}
        shift = minimize(smooth_loss, start, bounds=self._room(), options=options).x
        now = np.mean(self.closeness(self.draws) <= 0)
        best: tuple[Design, float] | None = None
        for share in (1, 0.5):  # rounding to the steps, or a rule, may spoil the full move
            design = self._space.design(self._space.point(self._scatter.columns(share * shift)))
            then = float(np.mean(self.closeness(self.draws + self._scatter.offset(design)) <= 0))
            if self._space.fault(design) is None and then > (best[1] if best else now + 0.01):
                best = (design, then)
        return best

    def _room(self) -> list[tuple[float, float]]:
        ends = [
            {v.name: getattr(v, end) for v in self._space.all_variables} for end in ("low", "high")
        ]
        low, high = (np.clip(self._scatter.offset(end), -1, 1) for end in ends)
        return list(zip(low, high, strict=True))


class SampleEstimator(Estimator):
    """Yields predicted by a local model of a simulated sample of built copies."""

    def __init__(self, scatter: Scatter, problem: Problem, space: Space, known: list[Evaluation]):
        offsets = np.array([scatter.offset(result.design) for result in known])
        curves = np.array([problem.layout.flatten(r.response) for r in known if r.response])
        model = LocalModel(problem.layout, offsets, curves)
        super().__init__(scatter, problem, space, model.predict, curves.shape[1])
        simulated = problem.excess(np.array([result.values for result in known]))
        held_out = problem.excess(problem.values(model.held_out))
        self.errors: Array = np.sqrt(np.mean((held_out - simulated) ** 2, axis=0))
        self.agreement = float(np.mean(np.all(held_out <= 0, 1) == np.all(simulated <= 0, 1)))
        self._spread = np.maximum(simulated.std(axis=0), 1e-9)
