"""Matplotlib without pyplot, and figures as images that a page can hold."""

from __future__ import annotations

import base64
import contextlib
import io
import math
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure

BLUE, GREEN, RED, GREY, INK = "#1f5fa8", "#1a7f4b", "#c0392b", "#9aa5b1", "#1d2733"
#: For curves that stand side by side. Red and green are kept for missed and met.
SERIES = (BLUE, "#e08a00", "#7b4fb0", "#17a2b8", "#8c564b", "#d6569f", "#8a9a1b", "#55606e")
VECTOR_DOTS = 400  #: more dots than this are drawn as a bitmap, to keep the page small
_KEY_ROW = 0.19  # inches
_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.prop_cycle": f"cycler(color={list(SERIES)})",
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
    figure, title = Figure(figsize=size), shortened(title, round(12.5 * size[0]))
    if options:
        axes = figure.add_axes((0.1, 0.09, 0.8, 0.76), **options)
        figure.suptitle(title, fontsize=10, y=0.99)
    else:
        axes = figure.add_axes((0.17, 0.16, 0.79, 0.73), title=title)
    return axes


def add_key(axes: Any, columns: int = 3) -> None:
    """Name the labelled curves in a strip below the figure, where no key can pass for data."""
    handles, labels = axes.get_legend_handles_labels()
    if not handles:
        return
    figure = axes.figure
    width, height = figure.get_size_inches()
    taller = height + _KEY_ROW * math.ceil(len(handles) / columns)
    for each in figure.axes:
        left, bottom, across, up = each.get_position(original=True).bounds
        each.set_position((left, 1 - (1 - bottom) * height / taller, across, up * height / taller))
    figure.set_size_inches(width, taller)
    spacing = {"borderaxespad": 0, "columnspacing": 1.2, "handlelength": 1.5, "handletextpad": 0.4}
    figure.legend(handles, labels, loc="lower center", ncols=columns, **spacing)


def fit_violations(axes: Any, values: Sequence[float]) -> None:
    """Scale the y axis so that these violations, which may reach zero, fill it."""
    positive = [value for value in values if 0 < value < math.inf] or [1.0]
    low, high = min(positive), max(positive)
    if high <= 8 * low:
        low = min(values, default=0)
        room = 0.08 * (high - low or high)
        axes.set_ylim(low - room, high + room)
    elif min(values) == 0:
        linear = 10.0 ** math.floor(math.log10(max(low, high / 1e4)))
        axes.set_yscale("symlog", linthresh=linear, linscale=0.4)
        axes.set_ylim(-0.2 * linear, 1.3 * high)
    else:
        axes.set_yscale("log")
        axes.set_ylim(low / 1.2, 1.2 * high)
        axes.yaxis.get_major_locator().set_params(subs=(1, 2, 5) if high < 300 * low else (1,))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_formatter("")


def shortened(text: str, most: int) -> str:
    """``printable`` text of at most so many characters, without its middle if need be."""
    text, end = printable(text), most // 3
    return text if len(text) <= most else f"{text[: most - end - 3]}...{text[-end:]}"


def printable(text: str) -> str:
    """``text`` without the characters that SVG cannot hold."""
    return "".join(character if character.isprintable() else " " for character in text)


def data_uri(axes: Any) -> str:
    """The figure as the source of an ``img``, in which an SVG can run nothing."""
    buffer = io.BytesIO()
    axes.figure.savefig(buffer, format="svg", dpi=150, metadata={"Date": None, "Creator": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(buffer.getvalue()).decode()}"
