"""The SADEA family: differential evolution whose children are prescreened by local surrogates.

Comments cite two papers, as SB and TR:

- SB: Y. Liu et al., "An Efficient Method for Antenna Design Based on a Self-Adaptive Bayesian
  Neural Network-Assisted Global Optimization Technique", IEEE TAP 70(12), 2022.
- TR: B. Liu et al., "An Efficient Method for Complex Antenna Design Based on a Self Adaptive
  Surrogate Model-Assisted Optimization Technique", IEEE TAP 69(4), 2021.

"Open" marks a choice that they leave to us, and "Departure" a change to what they say.

Shapes: ``d`` variables, ``m`` outputs, ``B`` training sets of ``n`` designs, ``q`` points to
predict per set. Distances are Euclidean, in the unit cube.
"""

from searchers.sadea.algorithm import SADEA, SBSADEA, TRSADEA

__all__ = ["SADEA", "SBSADEA", "TRSADEA"]
