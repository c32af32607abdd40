"""What the search experiments share: resumable runs, their statistics, and docs that follow them.

Every finished search is one line of ``results/METHOD/STUDY.jsonl``. A search that is there is not
run again, so an experiment resumes when it is repeated; delete the file to measure afresh.
"""

from __future__ import annotations

import json
import math
import re
import tempfile
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

import antray
from antray.core import Algorithm
from antray.core.statistics import quantile as quantile

RESULTS = Path(__file__).parent / "results"
DOCS = Path(__file__).parents[1] / "docs"
_DURATION_SPREAD = 0.5  # of its logarithm: the slowest tenth take 3.6 times the quickest tenth


@dataclass
class Run:
    """One search, one simulation at a time."""

    seed: int
    budget: int
    simulations: int = 0
    cost: float = 0.0  #: in high-fidelity simulations
    met_at: float | None = None  #: the cost at which the goals were first met
    violation: float | None = None  #: of the best high-fidelity design
    objective: float | None = None
    think_seconds: float = 0.0  #: CPU time outside the solver
    #: ``[cost, violation, objective]`` at each improvement.
    trace: list[list[Any]] = field(default_factory=list)
    extra: dict[str, Any] = field(default_factory=dict)  #: whatever the experiment adds


@dataclass(frozen=True)
class Method:
    """A way to search: what ``antray.drive`` is given."""

    searcher: str | type[Algorithm]
    options: Mapping[str, Any] = field(default_factory=dict)
    changes: Mapping[str, Any] = field(default_factory=dict)  #: to the study's keys
    workers: int = 1  #: with several, simulations take a random time, 1 on average
    notes: Callable[[antray.StoredSearch], dict[str, Any]] | None = None  #: for ``Run.extra``


def searcher(name: str, **settings: Any) -> Method:
    """One of antray's searchers as a method."""
    return Method(name, settings)


def measure(
    label: str,
    method: Method,
    study: str | Path,
    seeds: Iterable[int],
    budget: int,
    once: Callable[[Method, str | Path, int, int], Run] | None = None,
) -> list[Run]:
    """The runs of ``method`` on a study, bundled or a file, stored under ``label``.

    A stored run stands unless it was cut short by a smaller budget than this one. ``once`` takes
    the place of ``run_once``.
    """
    runs = []
    for seed in seeds:
        run = next((run for run in stored(label, study) if run.seed == seed), None)
        if run is None or run.simulations == run.budget < budget:
            run = (once or run_once)(method, study, seed, budget)
            path = _path(label, study)
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("a", encoding="utf-8") as file:
                file.write(json.dumps(asdict(run), separators=(",", ":")) + "\n")
            print(label, Path(study).stem, seed, run.simulations, run.violation, flush=True)
        runs.append(run)
    return runs


def run_once(method: Method, study: str | Path, seed: int, budget: int) -> Run:
    """One search, not stored. Its surrogates' metrics are summed in ``extra``."""
    run, rng = Run(seed, budget), np.random.default_rng([seed, method.workers])
    durations: list[float] = []

    def duration() -> float:
        durations.append(rng.lognormal(-(_DURATION_SPREAD**2) / 2, _DURATION_SPREAD))
        return durations[-1]

    started = time.process_time()
    with tempfile.TemporaryDirectory() as out:
        search = antray.drive(
            antray.load_study(study, method.changes),
            out,
            searcher=method.searcher,
            options=method.options,
            seed=seed,
            budget=budget,
            workers=method.workers,
            duration=duration,
        )
    run.think_seconds = round(time.process_time() - started, 2)
    run.extra = method.notes(search) if method.notes else {}
    best, ends = None, [0.0] * method.workers
    for entry in search.simulated:
        result = entry.evaluation
        run.simulations += 1
        run.cost = round(run.cost + search.problem.cost(result.fidelity), 6)
        if record := result.proposal.surrogate:
            for key, value in {"models": record.models, **record.metrics}.items():
                run.extra[key] = _rounded(run.extra.get(key, 0) + value)
        if method.workers > 1:  # each design starts when the one that frees its worker ends
            ends.append(ends[entry.ticket.number - 1] + durations[entry.ticket.number - 1])
            run.extra["waited"] = round(ends[-1], 3)
        if search.is_candidate(result) and (best is None or result.rank < best.rank):
            best, run.violation, run.objective = result, result.violation, result.objective
            run.trace.append([run.cost, _rounded(run.violation), _rounded(run.objective)])
            run.met_at = run.met_at or (run.cost if result.goals_met else None)
        if run.met_at and not search.problem.objectives:
            break
    return run


def stored(label: str, study: str | Path) -> list[Run]:
    """The runs on disk, the latest of each seed."""
    path = _path(label, study)
    lines = path.read_text(encoding="utf-8").splitlines() if path.exists() else []
    latest = {run.seed: run for run in (Run(**json.loads(line)) for line in lines)}
    return [latest[seed] for seed in sorted(latest)]


def costs(runs: Sequence[Run]) -> list[float]:
    """Each run's cost until its goals were met; infinite for a run that failed."""
    return [math.inf if run.met_at is None else run.met_at for run in runs]


def cell(runs: Sequence[Run]) -> str:
    """``median (least to most; met/run)`` of the costs; ``>N`` stands for a miss at the budget."""
    if not runs:
        return ""
    cap = min((run.budget for run in runs if run.met_at is None), default=0)
    values = [quantile(costs(runs), share) for share in (0.5, 0, 1)]
    median, least, most = (f">{cap}" if math.isinf(v) else f"{v:.0f}" for v in values)
    met = sum(run.met_at is not None for run in runs)
    # A search that ran past the others' cap gives no range with them.
    spread = f"{least} to {most}; " if least != most and not 0 < cap < values[1] else ""
    return f"{median} ({spread}{met}/{len(runs)})"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A Markdown table."""
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def publish(page: str, name: str, text: str) -> None:
    """Put ``text`` between ``<!-- NAME -->`` and ``<!-- /NAME -->`` in ``docs/PAGE``."""
    path, marks = DOCS / page, re.compile(rf"(?s)(<!-- {name} -->\n).*?(<!-- /{name} -->)")
    updated, count = marks.subn(lambda m: f"{m[1]}{text}\n{m[2]}", path.read_text(encoding="utf-8"))
    if count != 1:
        raise SystemExit(f"{path} needs one pair of '{name}' marks")
    path.write_text(updated, encoding="utf-8")


def plot_convergence(
    name: str, panels: Mapping[str, Mapping[str, Sequence[Run]]], objective: bool = False
) -> None:
    """Write ``docs/images/NAME.png``: a panel per study, in it each method's median best so far.

    It shows the violation; or with ``objective``, the objective once the goals are met.
    """
    from matplotlib.figure import Figure

    figure = Figure(figsize=(4.4 * len(panels), 3.4), layout="constrained")
    for axes, (title, methods) in zip(
        figure.subplots(1, len(panels), squeeze=False)[0], panels.items(), strict=True
    ):
        for label, runs in methods.items():
            if runs:
                steps = np.linspace(1, max(run.cost for run in runs), 300)
                curves = [_best_so_far(run, steps, objective) for run in runs]
                axes.plot(steps, np.median(curves, axis=0), label=f"{label} ({len(runs)})")
        if not objective:
            axes.set_yscale("symlog", linthresh=0.1)
            axes.set_ylim(bottom=0)
        quantity = "objective" if objective else "violation"
        axes.set(title=title, xlabel="simulations", ylabel=f"median best {quantity}")
        axes.grid(alpha=0.3)
        if axes.lines:
            axes.legend(title="method (runs)", fontsize=7, title_fontsize=7)
    (DOCS / "images").mkdir(exist_ok=True)
    figure.savefig(DOCS / "images" / f"{name}.png", dpi=90)


def _best_so_far(run: Run, steps: Any, objective: bool) -> Any:
    points = [point for point in run.trace if not objective or point[1] == 0]
    values = np.array([math.inf, *(point[2 if objective else 1] for point in points)])
    return values[np.searchsorted([point[0] for point in points], steps, "right")]


def _rounded(value: float | None) -> float | None:
    return None if value is None else float(f"{value:.6g}")


def _path(label: str, study: str | Path) -> Path:
    return RESULTS / label / f"{Path(study).stem}.jsonl"
