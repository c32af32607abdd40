"""The name under which Tune's checkpoints of earlier releases have pickled the searchers."""

from searchers.tune import *  # noqa: F403
