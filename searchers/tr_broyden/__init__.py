"""Trust-region search with selective Broyden updates: paper [B] of ``searchers.numerics``."""

from searchers.tr_broyden.algorithm import TRBroyden

__all__ = ["TRBroyden"]
