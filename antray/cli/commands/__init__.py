"""The commands and their options. Each calls the function of the same name in ``antray``."""

import gc
import os
import sys
from typing import Annotated

import typer
from typer import Option

from antray.cli.commands import preparing, reading, searching
from antray.cli.terminal import DEBUG_VARIABLE, plain
from antray.errors import AntrayError

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for _command in (
    searching.run,
    searching.status,
    searching.add,
    searching.ask,
    searching.tell,
    searching.sweep,
    searching.bench,
    preparing.simulate,
    preparing.inspect,
    preparing.new,
    preparing.licences,
    preparing.schema,
    reading.report,
    reading.export,
    reading.compare,
    reading.tolerance,
    reading.ui,
    reading.sync,
):
    app.command()(_command)


def _version(wanted: bool) -> None:
    if wanted:
        from importlib import metadata

        print(f"antray {metadata.version('antray')}")
        raise typer.Exit


@app.callback()
def _antray(
    version: Annotated[
        bool, Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Find antenna designs in as few EM simulations as possible. Try: antray run yagi6"""


def main() -> None:
    """Exit with 0 when done, 2 for bad input, and 1 when the work could not be finished."""
    gc.set_threshold(50_000)  # at Python's default, collecting takes a sixth of loading a library
    try:
        app(prog_name="antray")
    except (AntrayError, OSError) as error:
        if os.environ.get(DEBUG_VARIABLE):
            raise
        print(plain(f"antray: {error}"), file=sys.stderr)
        sys.exit(error.exit_status if isinstance(error, AntrayError) else 1)
    finally:
        gc.freeze()  # so that Python does not search all libraries for garbage as it exits
