"""Particle swarm optimisation: Algorithm III of paper [K] in ``searchers.numerics``."""

from searchers.pso.algorithm import PSO

__all__ = ["PSO"]
