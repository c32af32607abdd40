"""Whether a stream is a screen on which a display can be redrawn, and how large it is."""

from __future__ import annotations

import os
import sys
from typing import TextIO

_ESCAPE_SEQUENCES = 0x4  # ENABLE_VIRTUAL_TERMINAL_PROCESSING


def screen_size(stream: TextIO) -> os.terminal_size | None:
    """None for a pipe, a file, and a Windows console that is too old for escape sequences.

    Windows answers only for descriptors 0 to 2, and only before they are redirected. It also
    takes NUL for a terminal.
    """
    try:
        size = os.get_terminal_size(stream.fileno())
    except (OSError, ValueError, AttributeError):
        return None
    return size if _takes_escapes(stream) else None


if sys.platform == "win32":
    import ctypes
    import msvcrt

    def _takes_escapes(stream: TextIO) -> bool:
        console, mode = ctypes.c_void_p(msvcrt.get_osfhandle(stream.fileno())), ctypes.c_ulong()
        system = ctypes.windll.kernel32
        return bool(
            system.GetConsoleMode(console, ctypes.byref(mode))
            and system.SetConsoleMode(console, mode.value | _ESCAPE_SEQUENCES)
        )

else:

    def _takes_escapes(stream: TextIO) -> bool:
        return True
