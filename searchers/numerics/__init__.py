"""The mathematics that several algorithms share. Nothing here is public.

Two papers, as the modules cite them:

* [B] Trust-region antenna optimisation with selective Broyden updates: Metrology and Measurement
  Systems, 2019, doi:10.24425/mms.2019.130561.
* [K] S. Koziel, A. Pietrenko-Dabrowska and L. Golunski, "Globalized Knowledge-Based,
  Simulation-Driven Antenna Miniaturization Using Domain-Confined Surrogates and Dimensionality
  Reduction", Applied Sciences 13, 8144, 2023.

``Open choice`` marks what a paper leaves open, ``Departure`` what differs from it.

Shapes: ``d`` variables, ``F`` frequencies, ``G`` goals; ``...`` is any batch shape.
"""
