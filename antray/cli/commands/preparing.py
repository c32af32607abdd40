"""The commands for before a search."""

import json
import shlex
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import antray
from antray.cli.commands.common import (
    Json,
    StudyName,
    Values,
    pairs,
    show,
)
from antray.cli.terminal import quiet
from antray.errors import InputError


def simulate(
    study: StudyName,
    values: Values = None,
    low_fidelity: Annotated[bool, Option("--low-fidelity", help="Use the cheap variant.")] = False,
    check: Annotated[bool, Option("--check", help="Use the study's check model.")] = False,
    work: Annotated[Path | None, Option(help="Keep the solver's folder here, per 'keep'.")] = None,
    as_json: Json = False,
) -> None:
    """Simulate one design: the check before a long run."""
    from antray.cli import views

    if check and low_fidelity:
        raise InputError("--check and --low-fidelity name two models. Give one of them.")
    given = pairs("--set", values)
    result = antray.simulate(
        study, given, fidelity="check" if check else "low" if low_fidelity else "high", work=work
    )
    show(views.simulation, result, as_json)


def inspect(file: Path, as_json: Json = False) -> None:
    """Show how a Touchstone file, table or NEC deck is understood."""
    from antray.cli import views

    show(views.inspection, antray.inspect(file), as_json)


def new(
    source: Annotated[
        str,
        Argument(
            help="A NEC deck, a Python or openEMS script, a bundled antenna, "
            "or hfss, cst, feko, openems, command or python."
        ),
    ],
    out: Annotated[Path | None, Option(help="Default: beside the deck or script, or here.")] = None,
    as_json: Json = False,
) -> None:
    """Write a study to start from."""
    with quiet(as_json) as terminal:
        if terminal.screen and source.lower().endswith(".nec") and Path(source).is_file():
            terminal.say("Solving the deck, to find its bands and what it can reach...")
        files = [str(file) for file in antray.new(source, out)]
        if as_json:
            terminal.data({"files": files})
            return
        lines = Path(files[0]).read_text(encoding="utf-8").splitlines()
        terminal.say(
            f"Wrote {', '.join(files)}.",
            *(line.removeprefix("# ") for line in lines if line.startswith("# TO DO")),
            f"Edit {files[0]}, then check one design: antray simulate {shlex.quote(files[0])}",
        )


def licences(
    file: Annotated[
        Path | None, Argument(help="A study or site file. Default: $ANTRAY_LICENCES.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Show licence servers, their seats, and the searches that hold them."""
    from antray.cli import views

    with quiet():
        result = antray.licences(file)
    show(views.seats, result, as_json)


def schema() -> None:
    """Print the study file's JSON Schema."""
    print(json.dumps(antray.schema(), indent=1))
