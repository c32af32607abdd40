"""Whose fault a failed simulation is, as far as that one simulation can tell."""

from __future__ import annotations

import errno
import re
import shutil
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

from antray.simulation.sandbox import TIMED_OUT
from antray.study.denials import Denials, denial_lines, find_denial

FailureKind = Literal["design", "timeout", "licence", "node", "disk"]
#: These cost budget and teach the searcher. The others are the machine's: the design runs again.
CHARGED: tuple[FailureKind, ...] = ("design", "timeout")
DISK_ERRORS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)

_LEAST_FREE_BYTES = 2**18
_MOST_SIGNS = 16
_NO_ROOM = re.compile(
    r"no space left on device|quota exceeded|\b(ENOSPC|EDQUOT|SIGXFSZ)\b|dis[kc] (is )?full"
    r"|not enough space on the disk|(not enough|insufficient|out of) (free )?dis[kc] space"
    r"|insufficient (free )?space (on|in)|not enough (free )?space (on|in|to write)"
    r"|file size limit exceeded|\[Errno 27\]|: file too large",
    re.IGNORECASE,
)
#: In the error: a shell's statuses for a missing program, and the simulators' own sentences.
_NOT_STARTED = re.compile(
    r"status (12[67]|9009)\b|is not on this machine's PATH|cannot be (started \(|imported: )"
    r"|^ModuleNotFoundError"
)
_NOT_INSTALLED = re.compile(
    r"command not found|: \d+: \S+: not found$|error while loading shared libraries"
    r"|is not recognized as (an internal or external command|the name of a cmdlet)"
    r"|^ModuleNotFoundError|: No module named |cannot open shared object file|DLL load failed"
    r"|version .GLIBC\w*_[\d.]+' not found|bad interpreter|Exec format error"
    r"|line \d+: (/opt|/usr|\S*/bin)/\S+: (No such file or directory|Permission denied)"
    r"|could not connect to display|Illegal instruction|SIGILL|Stale (NFS )?file handle"
)
#: The end of a Python script's traceback, when it could not start a program.
_NO_PROGRAM = re.compile(
    r", in _execute_child\r?\n(?: .*\n)*((?:FileNotFound|Permission)Error: .*)"
)


def classify(
    error: str, log: str, denials: Sequence[Denials] = ()
) -> tuple[FailureKind, tuple[str, ...]]:
    """A failure's kind, and the lines that point to the machine if it is not the design's."""
    output = f"{log}\n{error}"
    if _NOT_STARTED.search(error):
        return "node", (error[:300],)
    if _found(_NO_ROOM, output):
        return "disk", signs_in(output, denials)
    if (denial := find_denial(output, denials)) and not denial.passed:
        return "licence", signs_in(output, denials)
    if own_kind(error) == "design" and (found := _lacking(output)):
        return "node", found
    return own_kind(error), ()


def own_kind(error: str) -> FailureKind:
    """The kind of a failure for which the machine is not to blame."""
    return "timeout" if error.startswith(TIMED_OUT) else "design"


def signs_in(output: str, denials: Sequence[Denials] = ()) -> tuple[str, ...]:
    """The lines that point to the machine. Those of a successful simulation are harmless."""
    licence = _few(denial_lines(output, denials))
    return (*licence, *_found(_NO_ROOM, output), *_lacking(output))


def gist(line: str) -> str:
    """A line without the times and counts that differ from run to run. Error codes stay."""
    return re.sub(r"(?<![ :(]-)(?<!\d)\d+", "#", line)


def disk_is_full(folder: Path) -> bool:
    """Whether ``folder`` has no room. Only writing shows a quota, or a lack of inodes."""
    try:
        if shutil.disk_usage(folder).free < _LEAST_FREE_BYTES:
            return True
        with tempfile.TemporaryFile(dir=folder) as probe:
            probe.write(bytes(_LEAST_FREE_BYTES // 4))
    except OSError as error:
        return error.errno in DISK_ERRORS
    return False


def _lacking(output: str) -> tuple[str, ...]:
    return (*_found(_NOT_INSTALLED, output), *_few(_NO_PROGRAM.findall(output)))


def _found(pattern: re.Pattern[str], output: str) -> tuple[str, ...]:
    return _few([line for line in output.splitlines() if pattern.search(line[:1000])])


def _few(lines: Sequence[str]) -> tuple[str, ...]:
    different = {gist(short := line.strip()[:300]): short for line in lines}
    return tuple(different.values())[-_MOST_SIGNS:]
