"""The table of antennas in docs/reference/nec.md: ``python -m experiments.nec_antennas``."""

from __future__ import annotations

import json
import re
import statistics
import tempfile
import time
from pathlib import Path

import antray
from envs.nec import inspect_deck
from experiments import harness

ANTENNAS = {
    "dualband": "open-sleeve dipole, 2 m and 70 cm",
    "compact3": "smallest three-element beam, 2 m",
    "loop": "three-element quad, 2 m",
    "helix": "right-handed helix over ground, 1.2-1.6 GHz",
    "yagi6": "Yagi, 2 m",
    "skew6": "`yagi6` with off-centre ranges",
    "yagi-mask": "`yagi6` under a rear mask, with a choice of tube",
    "basestation": "dual-polarised, two ports, 3.3-3.8 and 4.8-5 GHz",
    "yagi12": "Yagi, 70 cm",
    "yagi23": "Yagi, 70 cm",
}
HEADER = ("study", "antenna", "variables", "goals", "segments", "frequencies", "ms", "warnings")
REPEATS = 15

_FINDING = re.compile(r"average-gain test gives \S+|[\w.]+ at \S+ \S+ moves from \S+ to [-\d.]*\d")


def measure(name: str, folder: Path) -> list[object]:
    """One row: the study's size, and its stored design's time and warnings."""
    study = antray.load_study(name)
    design = json.loads(study.path.with_suffix(".design.json").read_text(encoding="utf-8"))
    design, seconds = study.space.inputs(design), []
    for _ in range(REPEATS):
        start = time.process_time()
        response = study.simulator.simulate(design, folder)
        seconds.append(time.process_time() - start)
    deck = inspect_deck(study.simulator.files()[0])
    assert deck is not None
    warnings = ["; ".join(_FINDING.findall(w)) or w for w in study.simulator.review(design, folder)]
    return [
        f"`{name}`", ANTENNAS[name], study.space.dimension, len(study.goals),
        deck.facts["segments"], len(response.frequency_hz),
        round(1e3 * statistics.median(seconds)), "; ".join(warnings) or "none",
    ]  # fmt: skip


def main() -> None:
    """Measure every antenna and publish the table."""
    with tempfile.TemporaryDirectory() as folder:
        table = harness.table(HEADER, [measure(name, Path(folder)) for name in ANTENNAS])
    harness.publish("reference/nec.md", "antennas", table)
    print(table)


if __name__ == "__main__":
    main()
