"""Matplotlib without pyplot, and figures as images that a page can hold."""

from __future__ import annotations

import base64
import contextlib
import io
import warnings
from collections.abc import Iterator
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure

BLUE, GREEN, RED, GREY = "#1f5fa8", "#1a7f4b", "#c0392b", "#9aa5b1"
_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.alpha": 0.3,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "svg.fonttype": "none",
    "font.sans-serif": ["DejaVu Sans", "Helvetica", "Arial"],
    "text.parse_math": False,  # a user's name with $ in it stays text
}


@contextlib.contextmanager
def style() -> Iterator[None]:
    """The look of antray's figures."""
    with mpl.rc_context(_STYLE), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # glyphs that only the browser's fonts have
        yield


def new_axes(title: str, size: tuple[float, float] = (4.0, 2.9), **options: Any) -> Any:
    """The one pair of axes of a new figure, with fixed margins: a layout engine is slow."""
    figure = Figure(figsize=size)
    if options:
        axes = figure.add_axes((0.1, 0.09, 0.8, 0.76), **options)
        figure.suptitle(printable(title), fontsize=10)
    else:
        axes = figure.add_axes((0.17, 0.16, 0.79, 0.73), title=printable(title))
    return axes


def printable(text: str) -> str:
    """``text`` without the characters that SVG cannot hold."""
    return "".join(character if character.isprintable() else " " for character in text)


def data_uri(axes: Any) -> str:
    """The figure as the source of an ``img``, in which an SVG can run nothing."""
    buffer = io.BytesIO()
    axes.figure.savefig(buffer, format="svg", dpi=150, metadata={"Date": None, "Creator": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(buffer.getvalue()).decode()}"
