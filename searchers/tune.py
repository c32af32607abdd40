"""Each algorithm as a Ray Tune searcher. ``antray.AlgorithmSearch`` describes the arguments."""

from antray import AlgorithmSearch


class ResponseSearch(AlgorithmSearch):
    """Models the whole response and applies the goals to the prediction. The default."""

    algorithm_name = "response"


class SADEASearch(AlgorithmSearch):
    """Differential evolution, prescreened by Gaussian processes."""

    algorithm_name = "sadea"


class SBSADEASearch(AlgorithmSearch):
    """SADEA with Bayesian neural networks and a self-adaptive lower confidence bound."""

    algorithm_name = "sb-sadea"


class TRSADEASearch(AlgorithmSearch):
    """SADEA with shared Gaussian processes and a radial-basis local search."""

    algorithm_name = "tr-sadea"


class TRBroydenSearch(AlgorithmSearch):
    """A trust region on linearised curves, with selective Broyden updates."""

    algorithm_name = "tr-broyden"


class PCAKrigingSearch(AlgorithmSearch):
    """Miniaturisation by kriging in a principal-component domain. It needs a study."""

    algorithm_name = "pca-kriging"


class PSOSearch(AlgorithmSearch):
    """Particle swarm optimisation, as a method to compare with."""

    algorithm_name = "pso"
