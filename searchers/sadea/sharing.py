"""Which designs each surrogate learns from, and which children share it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist
from sklearn.cluster import KMeans

from antray.core import Array


@dataclass(frozen=True)
class TrainingSets:
    """``B`` training sets, and the one that serves each child."""

    rows: Array  #: ``(B, n)``, into the database
    labels: Array  #: ``(children,)``, into ``rows``


def nearest(points: Array, known: Array, count: int) -> Array:
    """``(len(points), count)``: the rows of ``known`` nearest each point; all, if it has fewer."""
    count = min(count, len(known))
    distances = cdist(points, known, "sqeuclidean")
    return np.sort(np.argpartition(distances, count - 1, axis=1)[:, :count], axis=1)


def per_child(children: Array, known: Array, size: int) -> TrainingSets:
    """SB Step 5: every child has its own ``size`` nearest designs."""
    return TrainingSets(nearest(children, known, size), np.arange(len(children)))


def per_cluster(
    children: Array, known: Array, size: int, max_clusters: int, rng: np.random.Generator
) -> TrainingSets:
    """TR III-B: the fewest clusters of distinct ``children`` that their training sets enclose.

    Departure: the paper's loop has no limit; this one ends at ``max_clusters``. Open: Step 3 ranks
    by appearances, and every tie by the distance to the centroid.
    """
    neighbours = nearest(children, known, size)  # Step 2
    seed = int(rng.integers(2**31))
    labels = np.zeros(len(children), dtype=int)
    for count in range(1, min(max_clusters, len(children)) + 1):
        if count > 1:  # Step 1
            found = KMeans(count, n_init=1, random_state=seed).fit(children).labels_
            labels = np.unique(found, return_inverse=True)[1]
        clusters = [
            _shared_set(children[labels == label], neighbours[labels == label], known)
            for label in range(labels.max() + 1)
        ]
        if all(enclosed for _, enclosed in clusters):  # Step 5
            break
    return TrainingSets(np.array([rows for rows, _ in clusters]), labels)


def _shared_set(members: Array, neighbours: Array, known: Array) -> tuple[Array, bool]:
    """One cluster's training rows, and whether dist_p / dist_t is at most 1."""
    centroid = members.mean(axis=0)
    rows, appearances = np.unique(neighbours, return_counts=True)
    distances = np.linalg.norm(known[rows] - centroid, axis=1)
    top = np.lexsort((distances, -appearances))[: neighbours.shape[1]]  # Step 3
    dist_t = distances[top].mean()  # Step 4
    dist_p = np.linalg.norm(members - centroid, axis=1).mean()
    return rows[top], bool(dist_p <= dist_t)
