"""``response`` with poor ranges, on other people's antennas, and with a noisy mesh.

    python -m experiments.robustness [FOLDER ...]

searches the bundled NEC and circuit studies, three of them again with a jitter, and the studies in
each folder. It then rewrites the tables of ``docs/methods/response.md``. Seeds are taken in turn,
so a run that is stopped early has every study.
"""

from __future__ import annotations

import argparse
import tempfile
import time
import zlib
from functools import partial
from pathlib import Path

import numpy as np

import antray
from antray.core import Array, Design, Response, SimulationError
from experiments.benchmark_report import GOAL_STUDIES, OPENEMS
from experiments.harness import RESULTS, Method, Run, cell, measure, publish, stored, table
from searchers.response import ResponseAlgorithm

JITTERED = ("yagi6", "loop", "dualband")
_JITTER, _FOLDERS = "response-jitter", "response-folders"  # where their runs are stored
_CAP = 200


def jittered(response: Response, design: Design) -> Response:
    """A stand-in for a new mesh: each curve gets an offset and a tilt that the design seeds."""
    rng = np.random.default_rng(zlib.crc32(repr(sorted(design.items())).encode()))
    across = np.linspace(-1, 1, len(response.frequency_hz))

    def error() -> Array:
        return np.asarray(rng.normal() + 0.5 * rng.normal() * across)

    curves = {
        name: curve
        + (0.02 * (error() + 1j * error()) if np.iscomplexobj(curve) else 0.03 * error())
        for name, curve in response.curves.items()
    }
    return Response(response.frequency_hz, curves)


def search(method: Method, name: str | Path, seed: int, budget: int, jitter: bool = False) -> Run:
    """The search of ``run_once`` for goals alone, but solved in this process."""
    study, run = antray.load_study(name), Run(seed, budget)
    problem = study.problem()
    algorithm = ResponseAlgorithm(problem, method.options, seed, budget)
    with tempfile.TemporaryDirectory() as folder:
        while run.simulations < budget and run.met_at is None:
            began = time.process_time()
            proposal = algorithm.ask()
            assert proposal is not None
            run.think_seconds = round(run.think_seconds + time.process_time() - began, 3)
            try:
                response = study.simulator.simulate(proposal.design, Path(folder))
                response = jittered(response, proposal.design) if jitter else response
                result = problem.evaluate(proposal, response)
            except SimulationError as error:
                result = problem.failure(proposal, str(error))
            algorithm.tell(result)
            run.cost = run.simulations = run.simulations + 1
            if result.violation < (np.inf if run.violation is None else run.violation):
                run.violation = result.violation
                run.trace.append([run.cost, float(f"{run.violation:.6g}"), None])
            run.met_at = run.cost if result.goals_met else None
    return run


def publish_tables() -> None:
    """Rewrite the tables from the stored runs."""
    names = sorted(path.stem for path in (RESULTS / _FOLDERS).glob("*.jsonl"))
    rows = [[f"`{name}`", cell(stored(_FOLDERS, name))] for name in names]
    publish("methods/response.md", "folders", table(["study", "simulations"], rows))
    pairs = [(f"`{s}` with the jitter", s, stored(_JITTER, s)) for s in JITTERED]
    pairs.append(("`uwb-remesh`", "uwb", stored("response", "uwb-remesh")))
    rows = [[title, cell(stored("response", smooth)), cell(runs)] for title, smooth, runs in pairs]
    publish("methods/response.md", "noise", table(["study", "smooth", "noisy"], rows))


def main() -> None:
    """Run what is not stored yet, and publish."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="*", type=Path, metavar="FOLDER")
    parser.add_argument("--seeds", type=int, default=9)
    chosen = parser.parse_args()
    method = Method("response")
    for seed in range(chosen.seeds):
        for path in (path for folder in chosen.folders for path in sorted(folder.glob("*.yaml"))):
            measure(_FOLDERS, method, path, [seed], _CAP, search)
        for study in (study for study in GOAL_STUDIES if study not in OPENEMS):
            measure("response", method, study, [seed], 2 * _CAP, search)
        for study in JITTERED:
            measure(_JITTER, method, study, [seed], 2 * _CAP, partial(search, jitter=True))
    publish_tables()


if __name__ == "__main__":
    main()
