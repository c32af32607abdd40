"""The commands that start from a stored search."""

import contextlib
import json
import signal
import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import antray
from antray.cli.commands.common import (
    Folder,
    Inline,
    Json,
    MovedStudy,
    Workers,
    pairs,
    show,
)
from antray.cli.terminal import plain, quiet
from antray.errors import InputError


def report(folder: Folder, as_json: Json = False) -> None:
    """Write the report and the best design's files, also mid-search."""
    from antray.places import existing
    from antray.store.published import RESULT, present
    from antray.store.verdict import verdict_change

    try:
        path = antray.report(folder)
    except InputError:  # such as when the design that had met the goals now fails
        if change := verdict_change(antray.open_search(existing(folder))):
            print(plain(f"Warning: {change}"), file=sys.stderr)
        raise
    print(json.dumps({"report": str(path)}) if as_json else f"Wrote {path}")
    for warning in json.loads(present(path.with_name(RESULT)).read_bytes())["warnings"]:
        print(plain(f"Warning: {warning}"), file=sys.stderr if as_json else sys.stdout)


def export(
    folder: Folder,
    number: Annotated[int, Argument(help="The design, as in front.csv or designs.csv.")],
    out: Annotated[Path | None, Option(help="Default: DIR/design-NUMBER.")] = None,
    study: MovedStudy = None,
    as_json: Json = False,
) -> None:
    """Write any design's values, curves and model, as best/ has them."""
    from antray.cli import views

    show(views.exported, antray.export(folder, number, out=out, study=study), as_json)


def compare(
    folders: Annotated[
        list[Path], Argument(metavar="DIR...", help="Searches, or folders of them.")
    ],
    plot: Annotated[Path, Option(help="The plot: .png, .svg or .pdf.")] = Path("compare.png"),
    as_json: Json = False,
) -> None:
    """Put searches and their best designs side by side."""
    from antray.cli import views

    show(views.comparison, antray.compare(folders, plot=plot), as_json)
    if not as_json:
        print(f"Plot: {plot}")


def tolerance(
    folder: Folder,
    error: Annotated[
        list[str] | None,
        Option(
            metavar="[NAME=]SIZE",
            help="The largest error to either side, in the model's units or as 0.1% of the value. "
            "Default: the study's tolerance, half a variable's step, or else 0.5% of its range.",
        ),
    ] = None,
    method: Annotated[str, Option(help="surrogate, or simulation of every sample.")] = "surrogate",
    samples: Annotated[int | None, Option(help="How many designs to simulate.")] = None,
    distribution: Annotated[str | None, Option(help="uniform, or normal to 3 sigma.")] = None,
    centre: Annotated[
        bool, Option("--centre", "--center", help="Move the design for yield, and measure again.")
    ] = False,
    seed: int = 0,
    workers: Workers = None,
    study: MovedStudy = None,
    inline: Inline = False,
    as_json: Json = False,
) -> None:
    """Estimate the best design's yield under fabrication errors."""
    from antray.cli import progress, views

    errors = pairs("--error", [text if "=" in text else f"*={text}" for text in error or ()])
    choices: dict[str, Any] = {
        "method": method.lower(),
        "distribution": distribution and distribution.lower(),
    }
    with quiet(as_json) as terminal, progress.progress(terminal) as observer:
        result = antray.tolerance(
            folder,
            errors or None,
            samples=samples,
            centre=centre,
            seed=seed,
            workers=workers,
            study=study,
            observer=observer,
            inline=inline,
            **choices,
        )
    show(views.fabrication, result, as_json)


def ui(
    folder: Annotated[Path, Argument(metavar="[DIR]", help="A search or its project.")] = Path(),
    port: int = 5000,
    browser: Annotated[bool, Option(help="Open a browser.")] = True,
) -> None:
    """Open the MLflow UI, on this machine only."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with quiet() as terminal, contextlib.suppress(KeyboardInterrupt):
        antray.ui(
            folder,
            port=port,
            browser=browser and terminal.stream.isatty(),
            on_ready=lambda address: terminal.say(f"The MLflow UI is at {address}"),
        )


def sync(folder: Folder, as_json: Json = False) -> None:
    """Fill in MLflow from a search's journal."""
    run_id = antray.sync(folder)
    print(json.dumps({"run_id": run_id}) if as_json else f"MLflow is up to date: run {run_id}")
