"""Predicted curves: what is read from them, and a model that is a weighted sum of features."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from antray.core import Array, Evaluation, Problem, Response, decibels
from antray.core.quantities import quantity_of

Curves = dict[str, Array]


def forecast(
    problem: Problem, design: Mapping[str, Any], response: Response
) -> tuple[list[float], float | None]:
    """Each goal's value and the objective of one design's curves, for a ``SurrogateRecord``."""
    objective = problem.objective.value(design, response) if problem.objective else np.nan
    known = float(np.ravel(objective)[0]) if np.isfinite(objective) else None
    return problem.values(response).ravel().tolist(), known


def modelled(evaluation: Evaluation) -> Curves:
    """The curves ``(F,)`` of a scored design, on the scale on which they are modelled.

    Open choice: the papers name no scale. S-parameters stay complex, and a lobe is its amplitude.
    """
    assert evaluation.response is not None
    return {
        name: 10 ** (-values / 20) if quantity_of(name).lobe else values
        for name, values in evaluation.response.curves.items()
    }


@dataclass(frozen=True, eq=False)
class CurveModel:
    """``offset + features @ weights``, curve by curve, on the scale of ``modelled``."""

    frequency_hz: Array
    offset: Curves  #: each ``(F,)``
    weights: Curves  #: each ``(n, F)``

    def curves(self, features: Array) -> Curves:
        """``(..., F)`` each, for ``features (..., n)``."""
        return {name: value + features @ self.weights[name] for name, value in self.offset.items()}

    def response(self, features: Array) -> Response:
        """``curves`` as a simulator would give them."""
        curves = {
            name: -decibels(values) if quantity_of(name).lobe else values
            for name, values in self.curves(features).items()
        }
        return Response(self.frequency_hz, curves)

    def part(self, names: Collection[str], frequencies: Array) -> CurveModel:
        """The model of some curves at some frequencies, given by index."""
        return CurveModel(
            self.frequency_hz[frequencies],
            {name: self.offset[name][frequencies] for name in names},
            {name: self.weights[name][:, frequencies] for name in names},
        )

    def arrays(self) -> dict[str, Array]:
        """The model for a snapshot."""
        arrays = {"frequency_hz": self.frequency_hz}
        for name in self.offset:
            arrays |= {f"offset.{name}": self.offset[name], f"weights.{name}": self.weights[name]}
        return {key: np.array(values) for key, values in arrays.items()}


def predicted_curves(snapshot: Mapping[str, Array], features: Array) -> dict[str, Array]:
    """What the ``arrays`` of a model predict, in the form of ``Algorithm.predict``."""
    names = [key.removeprefix("offset.") for key in snapshot if key.startswith("offset.")]
    offset, weights = ({n: snapshot[f"{key}.{n}"] for n in names} for key in ("offset", "weights"))
    response = CurveModel(snapshot["frequency_hz"], offset, weights).response(features)
    return {**response.curves, "frequency_hz": response.frequency_hz}
