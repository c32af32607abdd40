"""The benchmark's tables and plot, from whatever searches are stored. It simulates nothing.

python -m experiments.benchmark_report
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

import antray
from experiments import benchmark_speed
from experiments.benchmark_peers import PEERS
from experiments.harness import DOCS, Run, costs, publish, quantile, stored, table

ORDINARY = (
    "dualband", "yagi6", "skew6", "yagi12", "yagi23", "loop", "helix", "basestation", "uwb", "patch"
)  # fmt: skip
HARD = ("delta-short", "yagi-wide", "filtenna")
GOAL_STUDIES = (*ORDINARY, *HARD, "uwb-remesh")
OPENEMS = ("uwb", "patch", "uwb-compact", "uwb-remesh")
HEADLINE = ("dualband", "yagi6", "yagi12", "yagi23", "uwb", *HARD)  #: the README's rows
COMMON_CAP = 200  #: a search succeeds if it meets the goals within this many simulations
MAIN_PEER = "dfo-ls"
CURVE_METHODS = ("response", MAIN_PEER, "composite-gp", "tr-broyden")
PUBLISHED = ("sb-sadea", "tr-sadea", "tr-broyden", "pca-kriging")
METHODS = ("response", *PUBLISHED, *PEERS)
WORKERS = 8
PARALLEL = ("dualband", "yagi6", "yagi12")
ABLATED = ("dualband", "yagi6", "skew6", "loop")
ABLATIONS: dict[str, tuple[str, dict[str, Any]]] = {
    "response-no-draws": ("the predicted mean alone", {"draws": 0}),
    "response-no-polish": ("no gradient steps", {"polish": 0}),
    "response-worst": ("the study's own merit", {"merit": "worst"}),
    "response-no-warp": ("each curve on its plain scale", {"warp": False}),
    "response-shared": ("one kernel for all curves", {"kernels": "shared"}),
    "response-no-restarts": ("no restarts", {"restarts": False}),
}


def _count(runs: Sequence[Run], share: float) -> str:
    """A quantile of the simulations needed; ``>N`` where it falls on a search stopped at N."""
    value = quantile(costs(runs), share)
    if math.isfinite(value):
        return f"{value:.0f}"
    return f">{min(run.simulations for run in runs if run.met_at is None)}"


def _met(runs: Sequence[Run]) -> str:
    return f"{sum(run.met_at is not None for run in runs)}/{len(runs)}"


def _summary(runs: Sequence[Run]) -> str:
    return f"{_count(runs, 0.5)}, {_count(runs, 0.9)} ({_met(runs)})" if runs else ""


def own_table() -> str:
    """``response`` on each antenna."""
    rows = [
        [f"`{study}`", *(_count(runs, share) for share in (0.5, 0.9, 1)), _met(runs)]
        for study in GOAL_STUDIES
        if (runs := stored("response", study))
    ]
    return table(["study", "median", "90th percentile", "most", "goals met"], rows)


def comparison_table(methods: Sequence[str]) -> str:
    """Some methods on the antennas that have goals alone, without empty rows and columns."""
    methods = [m for m in methods if any(stored(m, study) for study in GOAL_STUDIES)]
    rows = [[f"`{s}`", *(_summary(stored(m, s)) for m in methods)] for s in GOAL_STUDIES]
    return table(["study", *(f"`{m}`" for m in methods)], (row for row in rows if any(row[1:])))


def _median(runs: Sequence[Run]) -> float:
    return quantile(costs(runs), 0.5)


def _successes(runs: Sequence[Run]) -> int:
    return sum(cost <= COMMON_CAP for cost in costs(runs))


def best_peer(study: str) -> str | None:
    """The other method with the least median; among equals, the one that succeeds most often."""
    others = {m: runs for m in METHODS if m != "response" and (runs := stored(m, study))}
    ranks = {m: (_median(runs), -_successes(runs) / len(runs)) for m, runs in others.items()}
    return min(ranks, key=ranks.__getitem__, default=None)


def best_peer_table(studies: Sequence[str]) -> str:
    """``response`` beside the best of all other methods, each with its share of successes."""

    def cells(runs: Sequence[Run]) -> list[str]:
        return [_count(runs, 0.5), f"{_successes(runs)}/{len(runs)}"] if runs else ["", ""]

    rows = [
        [
            f"`{study}`", antray.load_study(study).space.dimension,
            *cells(stored("response", study)), f"`{peer}`", *cells(stored(peer, study)),
        ]
        for study in studies
        if (peer := best_peer(study))
    ]  # fmt: skip
    header = ["study", "variables", "`response`", "succeed", "best other method", "its median"]
    return table([*header, "succeed"], rows)


def against(name: str, peers: Mapping[str, str | None]) -> str:
    """A sentence that sums up a peer for each study, over the studies on which both have run.

    A median that falls on a stopped search counts as that search's length.
    """
    pairs = [(stored("response", s), stored(peer, s)) for s, peer in peers.items() if peer]
    pairs = [pair for pair in pairs if all(pair)]
    if not pairs:
        return ""
    ours, theirs = np.array([[_capped_median(runs) for runs in pair] for pair in pairs]).T
    own, other = np.mean([[_successes(runs) / len(runs) for runs in pair] for pair in pairs], 0)
    return (
        f"Over {len(pairs)} studies, {name} needs {np.exp(np.log(theirs / ours).mean()):.1f} times "
        f"the simulations of `response`, and fewer on {np.sum(theirs < ours) or 'none'}.\n"
        f"It succeeds in {other:.0%} of the searches, and `response` in {own:.0%}."
    )


def _capped_median(runs: Sequence[Run]) -> float:
    median = _median(runs)
    return median if math.isfinite(median) else min(r.simulations for r in runs if not r.met_at)


def _size_at(run: Run, cost: float) -> float:
    """The best objective, with the goals met, that ``cost`` has bought."""
    return float(min((o for c, v, o in run.trace if c <= cost and v == 0), default=math.inf))


def _size(sizes: Sequence[float], share: float) -> str:
    value = quantile(sizes, share)
    return f"{value:.4g}" if math.isfinite(value) else "none"


def compact_table() -> str:
    """The footprints on ``compact3``."""
    rows = []
    for method in METHODS:
        if runs := stored(method, "compact3"):
            early, last = ([_size_at(run, cost) for run in runs] for cost in (200, math.inf))
            small = f"{sum(size <= 0.133 for size in early)}/{len(runs)}"
            spent = f"{np.median([run.simulations for run in runs]):.0f}"
            sizes = [_size(early, 0.5), _size(early, 0.9), small, _size(last, 0.5), spent]
            rows.append([f"`{method}`", *sizes, _met(runs)])
    header = [
        "method",
        "median at 200",
        "90th percentile",
        "0.133 or less at 200",
        "median at the end",
    ]
    return table([*header, "simulations", "goals met"], rows)


def workers_table() -> str:
    """The wait with several workers, in mean simulation times; with one, that is the count."""
    rows = []
    for study in PARALLEL:
        if runs := stored(f"response-{WORKERS}-workers", study):
            alone = quantile(costs(stored("response", study)), 0.5)
            wait = quantile([run.extra["waited"] if run.met_at else math.inf for run in runs], 0.5)
            figures = [f"{alone:.0f}", f"{wait:.1f}", f"{alone / wait:.1f}"]
            rows.append([f"`{study}`", *figures, _count(runs, 0.5), _met(runs)])
    header = ["study", "wait with 1", f"wait with {WORKERS}", "speed-up"]
    return table([*header, f"simulations with {WORKERS}", "goals met"], rows)


def _cost_of(run: Run, size: float) -> float:
    """The cost at which an objective of at most ``size`` was first confirmed with the goals met."""
    return float(min((c for c, v, o in run.trace if v == 0 and o <= size), default=math.inf))


def fidelity_table() -> str:
    """What the same sizes cost with two fidelities, and with the fine one alone."""
    both, fine = (stored(label, "uwb-compact") for label in ("response", "response-high"))
    if not (both and fine):
        return ""
    least, rows = min(_size_at(run, math.inf) for run in (*both, *fine)), []
    for margin in (0.05, 0.02, 0.01, 0.005):
        size = least * (1 + margin)
        paid = [[_cost_of(run, size) for run in runs] for runs in (both, fine)]
        medians = [quantile(values, 0.5) for values in paid]
        cells = [
            f"{median:.1f} ({sum(map(math.isfinite, values))}/{len(values)})"
            for median, values in zip(medians, paid, strict=True)
        ]
        rows.append([f"{size:.1f} ({margin:.1%} over)", *cells, f"{medians[0] / medians[1]:.2f}"])
    ends = [quantile([_size_at(run, math.inf) for run in runs], 0.5) for runs in (both, fine)]
    spent = [quantile([run.cost for run in runs], 0.5) for runs in (both, fine)]
    return (
        table(["size, mm²", "cost with both", "cost with the fine one alone", "ratio"], rows)
        + f"\n\nAfter {both[0].budget} simulations, the median search has {ends[0]:.1f} mm² for a "
        f"cost of {spent[0]:.1f} with both,\nand {ends[1]:.1f} mm² for {spent[1]:.0f} with the "
        "fine one alone."
    )


def ablation_table() -> str:
    """Each part switched off, against the defaults on the same seeds and with the same cap."""
    rows = []
    for label, (meaning, settings) in ABLATIONS.items():
        pairs = [
            (min(ablated, run.budget), min(default, run.budget))
            for study in ABLATED
            for run, ablated, default in zip(
                stored(label, study),
                costs(stored(label, study)),
                costs(stored("response", study)),
                strict=False,
            )
        ]
        if len(pairs) > 1:
            logs = np.log([ablated / default for ablated, default in pairs])
            error = logs.std(ddof=1) / math.sqrt(len(logs))
            low, middle, high = np.exp(logs.mean() + 2 * error * np.array([-1, 0, 1]))
            setting = ", ".join(f"`{key}: {value}`".lower() for key, value in settings.items())
            cells = [_summary(stored(label, study)) for study in ABLATED]
            rows.append(
                [f"{meaning} ({setting})", *cells, f"{middle:.2f} ({low:.2f} to {high:.2f})"]
            )
    header = ["variant", *(f"`{study}`" for study in ABLATED), "cost against defaults"]
    return table(header, rows) if rows else "Not measured."


def plot_share_finished() -> None:
    """A panel for each antenna. A method's line ends where its unfinished searches were stopped."""
    from matplotlib.figure import Figure

    studies = [s for s in GOAL_STUDIES if any(stored(method, s) for method in METHODS)]
    methods = [m for m in METHODS if any(stored(m, study) for study in studies)]
    rows, lines = math.ceil(len(studies) / 5), {}
    figure = Figure(figsize=(15, 3 * rows), layout="constrained")
    for place, study in enumerate(studies, 1):
        axes = figure.add_subplot(rows, 5, place)
        for colour, method in enumerate(methods):
            if runs := stored(method, study):
                met = sorted(cost for cost in costs(runs) if math.isfinite(cost))
                end = min((run.simulations for run in runs if run.met_at is None), default=1500)
                shares = np.array([*range(len(met) + 1), len(met)]) / len(runs)
                width = 2.5 if method == "response" else 1.2
                steps = [1, *met, max([end, *met])]
                (lines[method],) = axes.step(steps, shares, where="post", c=f"C{colour}", lw=width)
        axes.set(title=study, xscale="log", xlim=(8, 1500), ylim=(-0.03, 1.03))
        axes.grid(alpha=0.3)
    figure.supxlabel("simulations")
    figure.supylabel("share of searches that have met the goals")
    figure.legend([lines[m] for m in methods], methods, loc="outside upper center", ncols=10)
    (DOCS / "images").mkdir(exist_ok=True)
    figure.savefig(DOCS / "images" / "benchmark.png", dpi=80)


def publish_all() -> None:
    """Rewrite the generated parts of the README and the docs."""
    best = against("the best other method", {study: best_peer(study) for study in GOAL_STUDIES})
    publish("../README.md", "headline", f"{best_peer_table(HEADLINE)}\n\n{best}")
    main_peer = against("DFO-LS", dict.fromkeys(GOAL_STUDIES, MAIN_PEER))
    tables = {
        "own": own_table(),
        "best": f"{best_peer_table(GOAL_STUDIES)}\n\n{best}",
        "curves": f"{comparison_table(CURVE_METHODS)}\n\n{main_peer}",
        "comparison": comparison_table([m for m in METHODS if m not in CURVE_METHODS]),
        "compact": compact_table(),
        "workers": workers_table(),
        "fidelity": fidelity_table(),
        "speed": benchmark_speed.report(),
    }
    for name, text in tables.items():
        publish("methods/benchmark.md", name, text)
    publish("methods/response.md", "ablation", ablation_table())
    plot_share_finished()


if __name__ == "__main__":
    publish_all()
