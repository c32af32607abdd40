"""How far the openEMS antennas' stored designs hold on finer meshes, and what a simulation costs.

    python -m experiments.openems_mesh

Results are kept in ``results/openems_mesh.json``; delete it to measure afresh. The tables go to
``docs/reference/openems.md``. Times are CPU times of the solver's process, which Windows does not
report.
"""

from __future__ import annotations

import json
import os
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import antray
from antray.core import Design, Fidelity, SimulationError
from experiments import harness

STORE = harness.RESULTS / "openems_mesh.json"
#: For each antenna, the settings that differ from its own. The first row is the study itself.
VARIANTS: dict[str, dict[str, dict[str, Any]]] = {
    "uwb": {
        "as bundled": {},
        "window of 3 ns": {"window": 3e-9},
        "`PML_8`, 15 mm of air": {"options": {"boundary": "PML_8", "air": 15}},
        "cells / 2": {"options": {"refine": 2}},
        "cells / 3": {"options": {"refine": 3}},
        "cells / 4": {"options": {"refine": 4}},
        "cells / 4, `PML_8`, 15 mm, 2 ns": {
            "options": {"refine": 4, "boundary": "PML_8", "air": 15},
            "window": 2e-9,
        },
    },
    "uwb-compact": {
        "as bundled (cells / 2)": {},
        "low fidelity": {"options": {"refine": 1, "air": 4.5}},
        "cells / 3, `PML_8`, 12 mm": {"options": {"refine": 3, "boundary": "PML_8", "air": 12}},
    },
    "patch": {"as bundled": {}, "cells / 2": {"options": {"refine": 2}}},
}
#: How many random designs are simulated, by antenna. Every fidelity gets the same ones.
RANDOM_DESIGNS = {"uwb": 40, "uwb-compact": 10, "patch": 12}


def simulate(
    study: antray.Study, design: Design, fidelity: Fidelity = "high", **changes: Any
) -> dict[str, Any]:
    """One simulation's CPU time and, unless it failed, its goal values and S11."""
    own = study.simulators[fidelity]
    simulator = type(own)(own.settings.model_copy(update=changes), own.setup)
    problem, started = study.problem(), sum(os.times()[:4])
    with tempfile.TemporaryDirectory() as folder:
        try:
            response = simulator.simulate(design, Path(folder))
        except SimulationError as error:
            return {"seconds": sum(os.times()[:4]) - started, "error": str(error)}
    values, s11 = problem.values(response), response.curves["s11"]
    return {
        "seconds": round(sum(os.times()[:4]) - started, 2),
        "values": values.round(2).tolist(),
        "met": bool(problem.violation(values) == 0),
        "s11": np.round([s11.real, s11.imag], 4).tolist(),
    }


def remembered(key: str, compute: Callable[[], Any]) -> Any:
    """``compute()``, or what it gave in an earlier run."""
    store = json.loads(STORE.read_text(encoding="utf-8")) if STORE.exists() else {}
    if key not in store:
        store[key] = compute()
        STORE.write_text(json.dumps(store, separators=(",", ":")) + "\n", encoding="utf-8")
    return store[key]


def mesh_rows(study: antray.Study) -> list[list[object]]:
    """The stored design under each variant."""
    design = json.loads(study.path.with_suffix(".design.json").read_text(encoding="utf-8"))
    results = {
        label: remembered(f"{study.name}: {label}", partial(simulate, study, design, **changes))
        for label, changes in VARIANTS[study.name].items()
    }
    bundled = np.array(next(iter(results.values()))["s11"])
    rows: list[list[object]] = []
    for label, result in results.items():
        change = np.hypot(*(result["s11"] - bundled)).max()
        s11, *gain = (f"{value:.1f}" for value in result["values"])
        seconds = f"{result['seconds']:.1f}"
        rows.append([f"`{study.name}`", label, s11, "".join(gain), f"{change:.3f}", seconds])
    return rows


def sample(study: antray.Study) -> dict[str, list[dict[str, Any]]]:
    """Random designs by fidelity, taken in turns so that the machine's load is alike for both."""
    results: dict[str, list[dict[str, Any]]] = {fidelity: [] for fidelity in study.simulators}
    for point in study.space.sample(RANDOM_DESIGNS[study.name], np.random.default_rng(0)):
        for fidelity in study.simulators:
            result = simulate(study, study.space.design(point), fidelity)
            results[fidelity].append({k: v for k, v in result.items() if k != "s11"})
    return results


def cost_rows(study: antray.Study) -> list[list[object]]:
    """The time per simulation, and how random designs fare."""
    rows: list[list[object]] = []
    for fidelity, results in remembered(f"{study.name}: random", partial(sample, study)).items():
        seconds = [result["seconds"] for result in results]
        rows.append(
            [
                f"`{study.name}`" + (", low fidelity" if fidelity == "low" else ""),
                f"{np.median(seconds):.2f} ({min(seconds):.2f} to {max(seconds):.2f})",
                len(results),
                sum(result.get("met", False) for result in results),
                sum("error" in result for result in results),
            ]
        )
    return rows


def main() -> None:
    """Measure what is not yet stored, and write both tables."""
    STORE.parent.mkdir(exist_ok=True)
    studies = [antray.load_study(name) for name in VARIANTS]
    header = ["antenna", "CPU s: median (range)", "random designs", "meet the goals", "fail"]
    rows = [row for study in studies for row in cost_rows(study)]
    harness.publish("reference/openems.md", "cost", harness.table(header, rows))
    header = ["antenna", "simulation", "worst S11, dB", "least realized gain, dBi"]
    rows = [row for study in studies for row in mesh_rows(study)]
    harness.publish(
        "reference/openems.md", "mesh", harness.table([*header, "change of S11", "CPU s"], rows)
    )


if __name__ == "__main__":
    main()
