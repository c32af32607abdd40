"""The table of examples in docs/reference/goals.md: ``python -m experiments.examples``."""

from __future__ import annotations

import antray
from experiments import harness

EXAMPLES = {
    "rfid": "a tag matched to a chip of 16-150j ohm, 902 to 928 MHz",
    "scan4": "four dipoles, each matched while the beam scans to 45 degrees",
    "yagi-mask": "a Yagi with a mask over its rear sector, and a choice of tube",
    "notch": "a monopole matched from 500 to 900 MHz, but for a notch at 700 MHz",
}
SEEDS, BUDGET = range(5), 300


def main() -> None:
    """Search each example with the default searcher, and publish the table."""
    rows = []
    for name, what in EXAMPLES.items():
        runs = harness.measure("examples", harness.searcher("response"), name, SEEDS, BUDGET)
        rows.append(
            [f"`{name}`", what, antray.load_study(name).space.dimension, harness.cell(runs)]
        )
    table = harness.table(("study", "antenna", "variables", "simulations"), rows)
    harness.publish("reference/goals.md", "examples", table)
    print(table)


if __name__ == "__main__":
    main()
