"""Asking a FlexNet, RLM or LM-X server how many seats it has."""

from __future__ import annotations

import contextlib
import re
import subprocess
import tempfile
from collections import Counter
from dataclasses import dataclass, field

import psutil

from antray.core.units import format_duration
from antray.study.pools import Source

_OUTPUT_LIMIT = 2**24


@dataclass
class Feature:
    """One feature's counts. ``issued`` is None where it is uncounted, or has an ``error``."""

    issued: int | None = None
    in_use: int = 0  #: FlexNet counts reservations in
    queued: int = 0
    reserved: Counter[str] = field(default_factory=Counter)  #: by group, user or host
    error: str | None = None


@dataclass(frozen=True)
class ServerStatus:
    """A server's answer: its features, or the ``outage`` that kept it from giving them."""

    features: dict[str, Feature] = field(default_factory=dict)
    outage: str | None = None
    tool_missing: bool = False

    def feature(self, name: str) -> Feature | None:
        """The feature of this name, in any letter case."""
        alike = (item for known, item in self.features.items() if known.lower() == name.lower())
        return self.features.get(name) or next(alike, None)


def ask_server(source: Source) -> ServerStatus:
    """Run the vendor's status program, within the source's timeout."""
    server, feature = source.server or "", source.feature or ""
    if source.kind == "flexnet":
        return _run(source, ["lmstat", "-c", server, "-f", feature])
    if source.kind == "rlm":
        return _run(source, ["rlmstat", "-c", server, "-a"])
    for member in server.split(","):  # lmxendutil asks one host at a time
        port, _, host = member.partition("@")
        status = _run(source, ["-licstat", "-host", host, "-port", port or "6200"])
        if status.outage is None:
            break
    return status


def parse_status(kind: str, text: str) -> ServerStatus:
    """What a status program printed."""
    parse, alive = {
        "flexnet": (_flexnet, r"(?ms)Vendor daemon status.*^\s*\S+: UP\b"),
        "rlm": (_rlm, r"license pool status"),
        "lmx": (_lmx, r"Server version:"),
    }[kind]
    features = parse(text)
    # Without a word from the vendor's daemon, a missing feature says nothing about its name.
    trouble = re.search(r"(?im)^.*(error|cannot|unable|down|not running|failed).*$", text)
    if features or (re.search(alive, text, re.IGNORECASE) and not _daemon_down(text)):
        return ServerStatus(features)
    return ServerStatus(
        outage=trouble[0].strip()[:200] if trouble else "its answer was not understood"
    )


def _daemon_down(text: str) -> bool:
    return bool(re.search(r"(?i)vendor daemon is down|error getting status", text))


def _run(source: Source, arguments: list[str]) -> ServerStatus:
    # A file, not a pipe: a child that the tool leaves behind cannot then keep us waiting.
    with tempfile.TemporaryFile() as output:
        try:
            process = psutil.Popen(
                [*source.command, *arguments],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
            )
        except OSError as error:
            missing = isinstance(error, FileNotFoundError | PermissionError)
            problem = f"'{source.command[0]}' cannot be run: {error.strerror}"
            return ServerStatus(outage=problem, tool_missing=missing)
        try:
            process.wait(source.timeout)
        except psutil.TimeoutExpired:
            with contextlib.suppress(psutil.Error):
                for member in [*process.children(recursive=True), process]:
                    member.kill()
                process.wait(5)
            return ServerStatus(outage=f"no answer within {format_duration(source.timeout)}")
        output.seek(0)
        text = output.read(_OUTPUT_LIMIT).replace(b"\0", b"").decode(errors="replace")
    return parse_status(source.kind, text)


def _sections(pattern: str, text: str) -> list[tuple[str, str]]:
    """Each name that ``pattern`` captures, with the text up to the next."""
    parts = re.split(pattern, text, flags=re.MULTILINE | re.IGNORECASE)
    return list(zip(parts[1::2], parts[2::2], strict=True))


def _flexnet(text: str) -> dict[str, Feature]:
    features: dict[str, Feature] = {}
    for name, body in _sections(r"^\s*Users of (\S+?):", text):
        summary = body.split("\n", 1)[0]
        feature = features[name] = Feature()
        if counts := re.search(r"(?i)(\d+) licenses? issued;\D*(\d+) [a-z -]*in use", summary):
            feature.issued, feature.in_use = int(counts[1]), int(counts[2])
        elif "uncounted" not in summary.lower():
            feature.error = summary.strip(" ()\r")
        feature.queued = sum(map(int, re.findall(r"(?i)queued for (\d+) license", body)))
        for count, owner in re.findall(r"(?im)^\s*(\d+) RESERVATIONs? for \S+ (\S+)", body):
            feature.reserved[owner] += int(count)
    return features


def _rlm(text: str) -> dict[str, Feature]:
    features: dict[str, Feature] = {}
    for name, body in _sections(r"^[ \t]*(\S+) v[\w.]+(?:, pool: \d+)?[ \t\r]*$", text):
        line = body.strip().split("\n", 1)[0]
        if counts := re.match(r"(?i)count: (\d+),.*inuse: (\d+)", line):
            _add(features, name, int(counts[1]), int(counts[2]))
        elif line.lower().startswith("uncounted"):
            features.setdefault(name, Feature())
    return features


def _lmx(text: str) -> dict[str, Feature]:
    features: dict[str, Feature] = {}
    for name, body in _sections(r"^\s*Feature: (\S+)", text):
        if counts := re.search(r"(?i)(\d+) of (\d+) license\(s\) used", body):
            _add(features, name, int(counts[2]), int(counts[1]))
        elif re.search(r"(?i)unlimited|uncounted", body):
            features.setdefault(name, Feature())
    return features


def _add(features: dict[str, Feature], name: str, issued: int, in_use: int) -> None:
    """Several versions or pools of one feature add up."""
    feature = features.setdefault(name, Feature())
    feature.issued, feature.in_use = (feature.issued or 0) + issued, feature.in_use + in_use
