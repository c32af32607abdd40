"""The options that several commands share, how they are read, and how a result is shown."""

import json
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from antray.cli.terminal import quiet
from antray.errors import InputError


def _no_study_file(folder: Path) -> Path:
    if folder.is_file() and folder.suffix.lower() in (".yaml", ".yml"):
        usual = f", here `{folder.stem}`" * Path(folder.stem).is_dir()
        raise InputError(f"this is a study. Give the folder of its search{usual}.", folder)
    return folder


def _warn_of_namesake(study: str) -> str:
    if not os.path.isfile(study) and os.path.isfile(own := f"{study}.yaml"):  # noqa: PTH113
        from antray import plugins

        if study.lower() in plugins.bundled_studies():
            print(
                f"Warning: '{study}' is the bundled antenna. For yours, write {own}.",
                file=sys.stderr,
            )
    return study


StudyName = Annotated[
    str,
    Argument(help="A study file, or a bundled antenna such as yagi6.", callback=_warn_of_namesake),
]
Folder = Annotated[
    Path, Argument(metavar="DIR", help="The folder of a search.", callback=_no_study_file)
]
Json = Annotated[bool, Option("--json", help="Print JSON alone on standard output.")]
Budget = Annotated[int | None, Option(help="The most simulations, across resumes.")]
Workers = Annotated[
    int | None, Option(help="Simulations at a time. Default: 1, or the free licence seats.")
]
Inline = Annotated[bool, Option("--inline", help="Run on this machine, without Ray.")]
Values = Annotated[
    list[str] | None,
    Option("--set", metavar="NAME=VALUE", help="Default: the start value, or mid-range."),
]
Reuse = Annotated[
    list[Path] | None, Option("--from", help="An earlier search, or a CSV table, to reuse.")
]
SameModel = Annotated[
    bool, Option("--same-model", help="Vouch that the model's edits change no result.")
]
SEARCHERS = "response (the default), sb-sadea, tr-sadea, sadea, tr-broyden, pca-kriging or pso."
Searcher = Annotated[str | None, Option(help=SEARCHERS)]
Options = Annotated[
    list[str] | None, Option(metavar="NAME=VALUE", help="A setting of the searcher.")
]
MovedStudy = Annotated[str | None, Option(help="The study file, if it has moved.")]
Seed = Annotated[int | None, Option(help="Default: 0.")]
Out = Annotated[Path | None, Option(help="The search's folder. Default: ./NAME.")]


def show(view: Callable[..., None], result: Any, as_json: bool, *more: Any) -> None:
    """Print a result as JSON, or else for people by this ``view``."""
    with quiet(as_json) as terminal:
        if as_json:
            terminal.data(result)
        else:
            view(terminal, result, *more)


def pairs(flag: str, given: list[str] | None) -> dict[str, str]:
    """The NAME=VALUE texts of a repeated option."""
    pairs = {}
    for text in given or ():
        name, equals, value = (part.strip() for part in text.partition("="))
        if not name or not equals or not value:
            raise InputError(f"{flag} {text}: write {flag} NAME=VALUE.")
        if name in pairs:
            raise InputError(f"{flag} gives '{name}' twice. Keep one.")
        pairs[name] = value
    return pairs


def typed(text: str) -> Any:
    """A number, true, false or null as such; anything else as text."""
    try:
        return json.loads(text, parse_constant=str)
    except ValueError:
        return text.strip()


def settings(given: list[str] | None) -> dict[str, Any]:
    """The searcher's settings, from ``--option``."""
    return {name: typed(text) for name, text in pairs("--option", given).items()}
