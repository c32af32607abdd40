"""A front, for people."""

from __future__ import annotations

import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from antray.cli.terminal import Terminal
from antray.store.front import excerpt
from antray.store.published import FRONT_TABLE

_MOST_ROWS = 12


def front(terminal: Terminal, result: Mapping[str, Any], folder: Path) -> None:
    """A few designs from along the front, which leads up to the lines on its knee."""
    if not (members := result.get("front")):
        return
    shown = excerpt(result, _MOST_ROWS)
    count = f"{len(members)} design{'s' * (len(members) > 1)}"
    some = f"; here are {len(shown)} of them" if len(shown) < len(members) else ""
    terminal.say(f"The front has {count}{some}.")
    terminal.table(
        ["design", *result["objective_labels"], ""],
        (
            [m["number"], *m["objectives"], "knee" * (m["design"] == result["design"])]
            for m in shown
        ),
    )
    command = f"antray export {shlex.quote(str(folder))} NUMBER"
    terminal.say(f"All are in {folder / FRONT_TABLE}. For one's model and curves: {command}")
    terminal.say("", "The knee:")
