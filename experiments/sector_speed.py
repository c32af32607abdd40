"""What a goal over a sector costs: ``python -m experiments.sector_speed``.

The antenna is a made-up array of 20 elements, whose amplitudes are the variables.
"""

from __future__ import annotations

import json
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

import antray
from antray.core import Design, Proposal
from experiments import harness
from searchers.response import ResponseAlgorithm

VARIABLES, DESIGNS, PROPOSALS = 20, 200, 30
HERTZ = np.linspace(0.96e9, 1.04e9, 5)
THETA, PHI = np.linspace(30, 68, 20), np.linspace(0, 96, 25)
STUDY = f"""
variables: {json.dumps({f"a{index}": [0.1, 1] for index in range(VARIABLES)})}
simulator: {{kind: python, function: "experiments.sector_speed:array"}}
goals: [{{response: gain, theta: [30, 68], phi: [0, 96], max: -30}}]
"""


def array(design: Design) -> dict[str, Any]:
    """The gain of five by four isotropic elements half a wavelength apart, in 500 directions."""
    weights = np.array(list(design.values()))
    x, y = np.divmod(np.arange(VARIABLES), 4)
    theta, phi = np.meshgrid(np.radians(THETA), np.radians(PHI), indexing="ij")
    path = np.sin(theta)[..., None] * (np.cos(phi)[..., None] * x + np.sin(phi)[..., None] * y)
    field = np.exp(1j * np.pi * np.multiply.outer(HERTZ / 1e9, path)) @ weights
    gain = 10 * np.log10(np.abs(field) ** 2 / (weights @ weights))
    return {"frequency_hz": HERTZ, "pattern": {"theta": THETA, "phi": PHI, "gain": gain}}


def measure(folder: Path) -> list[object]:
    """A proposal's median and longest CPU time, a simulation's, and a stored response's size."""
    (folder / "study.yaml").write_text(STUDY, encoding="utf-8")
    study = antray.load_study(folder / "study.yaml")
    problem = study.problem()
    algorithm = ResponseAlgorithm(problem)
    points = problem.space.sample(DESIGNS, np.random.default_rng(0))
    starts = [Proposal(problem.space.design(point)) for point in points]
    asking, reducing = [], []
    for index in range(DESIGNS + PROPOSALS):
        began = time.process_time()
        proposal = algorithm.ask() if index >= DESIGNS else starts[index]
        assert proposal is not None
        asked = time.process_time()
        response = study.simulator.simulate(proposal.design, folder)
        reducing.append(time.process_time() - asked)
        if index >= DESIGNS and proposal.stage != "restart":  # which needs no model
            asking.append(asked - began)
        algorithm.tell(problem.evaluate(proposal, response))
    seconds = np.median(asking), max(asking), np.median(reducing)
    return [*(f"{s:.2f} s" for s in seconds), f"{len(json.dumps(response.to_json())) / 1e3:.1f} kB"]


def main() -> None:
    """Measure, and publish the table."""
    header = ["median proposal", "slowest proposal", "reducing a pattern", "stored per design"]
    with tempfile.TemporaryDirectory() as folder:
        table = harness.table(header, [measure(Path(folder))])
    print(table)
    harness.publish("reference/goals.md", "sector-speed", table)


if __name__ == "__main__":
    main()
