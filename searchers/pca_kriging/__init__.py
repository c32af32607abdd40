"""Global miniaturisation by kriging in a PCA domain: paper [K] of ``searchers.numerics``."""

from searchers.pca_kriging.algorithm import PCAKriging

__all__ = ["PCAKriging"]
