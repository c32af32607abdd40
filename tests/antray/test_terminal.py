"""The user's streams, with what Windows does to them."""

import io
import os
import subprocess
import sys

import pytest

from antray.cli.console import screen_size
from antray.cli.terminal import Terminal

# As on Windows: a size for descriptors 0 to 2 alone, and streams that fail once redirected.
CONSOLE = """
import io, logging, os, sys, warnings
from antray.cli.progress import progress
from antray.cli.terminal import quiet

class Console(io.TextIOWrapper):
    def write(self, text):
        if not os.isatty(self.fileno()):
            raise OSError(9, "The handle is invalid")
        return super().write(text)

def size(descriptor):
    if descriptor > 2:
        raise ValueError("bad file descriptor")
    return measure(descriptor)

if os.name != "nt":
    measure, os.get_terminal_size = os.get_terminal_size, size
    sys.stdout = sys.__stdout__ = Console(os.fdopen(1, "wb", closefd=False))
    sys.stderr = sys.__stderr__ = Console(os.fdopen(2, "wb", closefd=False))
with quiet() as terminal, progress(terminal) as observer:
    print("chatter", flush=True), warnings.warn("chatter"), logging.warning("chatter")
    observer.notice(type(observer).__name__)
print("afterwards", flush=True), logging.warning("logged")
"""


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="make test-windows runs it in a real console")
def test_a_console_gets_the_display_and_no_chatter():
    ours, theirs = os.openpty()
    done = subprocess.run([sys.executable, "-c", CONSOLE], stdout=theirs, stderr=theirs)
    shown = os.read(ours, 2**16).decode()
    os.close(ours), os.close(theirs)
    assert done.returncode == 0, shown
    assert all(word in shown for word in ("Display", "afterwards", "logged"))
    assert "chatter" not in shown


def test_what_is_no_screen_has_no_size():
    with open(os.devnull, "w") as nowhere:  # noqa: PTH123
        assert screen_size(nowhere) is screen_size(io.StringIO()) is None


def test_a_letter_that_the_code_page_lacks_stops_nothing():
    stream = io.TextIOWrapper(io.BytesIO(), "cp1252", newline="\n")
    Terminal(stream, stream).say("50 \N{OHM SIGN}, 3 \N{MICRO SIGN}m")
    assert stream.buffer.getvalue() == b"50 ?, 3 \xb5m\n"
