"""Training the surrogates of one iteration. Importing this loads torch and scikit-learn."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Mapping

import numpy as np
import torch

from antray.core import Array, threads
from searchers.sadea import sharing
from searchers.sadea.batch import ModelBatch
from searchers.sadea.bnn import NetworkBatch
from searchers.sadea.kriging import KrigingBatch
from searchers.sadea.rbf import CubicRBF
from searchers.sadea.settings import SADEASettings

_KINDS: dict[str, type[ModelBatch]] = {
    kind.kind: kind for kind in (KrigingBatch, NetworkBatch, CubicRBF)
}


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """antray's limit with torch's own. The proposal that imports torch is not yet under either."""
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with threads.one_thread():
            yield
    finally:
        torch.set_num_threads(before)


def training_sets(
    settings: SADEASettings, children: Array, known: Array, rng: np.random.Generator
) -> sharing.TrainingSets:
    """The training sets that the ``sharing`` setting asks for."""
    size = settings.training_size(known.shape[1])
    if settings.sharing == "none":
        return sharing.per_child(children, known, size)
    most = settings.max_clusters if settings.sharing == "adaptive" else 1
    return sharing.per_cluster(children, known, size, most, rng)


def predict_children(model: ModelBatch, children: Array, labels: Array) -> tuple[Array, Array]:
    """The mean and deviation ``(children, m)``, each from the surrogate that its label names."""
    places = np.tril(labels[:, None] == labels, -1).sum(axis=1)  # within the child's own cluster
    points = np.repeat(model.x[:, :1], places.max() + 1, axis=1)
    points[labels, places] = children
    mean, deviation = model.predict(points)
    return mean[labels, places], deviation[labels, places]


def predict_snapshot(snapshot: Mapping[str, Array], points: Array) -> Array:
    """``(q, m)``: the mean of the one surrogate in ``snapshot``."""
    model = _KINDS[str(snapshot["kind"].item())].from_arrays(snapshot)
    with one_thread():
        return np.asarray(model.predict(points[None])[0][0])
