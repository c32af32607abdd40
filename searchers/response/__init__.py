"""``response``: model the whole response, and apply the goals to the prediction."""

from searchers.response.algorithm import ResponseAlgorithm

__all__ = ["ResponseAlgorithm"]
