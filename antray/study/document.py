"""A YAML file as plain data that remembers its line numbers."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from antray.core import read_text
from antray.errors import InputError, Key

MAX_BYTES = 2**18
MAX_VALUES = 50_000  # counted with aliases expanded
MAX_NESTING = 20

# YAML 1.2's plain scalars. PyYAML's 1.1 rules would read `no` as false and `010` as 8.
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_INTEGER = re.compile(r"[-+]?(0|[1-9]\d{0,17})")
_FLOAT = re.compile(r"[-+]?((\d+\.\d*|\.\d+)([eE][-+]?\d+)?|\d+[eE][-+]?\d+)")
_CORE_TAG = re.compile(r"tag:yaml\.org,2002:\w+")


@dataclass(frozen=True)
class Document:
    """The data of a YAML file, and the line of each key."""

    path: Path
    data: Any
    lines: dict[Key, int]

    @classmethod
    def read(cls, path: Path) -> Document:
        """Parse the file within the limits above."""
        builder = _Builder(path)
        root = _compose(read_text(path, MAX_BYTES), path)
        if root is None:
            raise InputError("the file is empty. `antray new` writes a study to start from.", path)
        return cls(path, builder.build(root, ()), builder.lines)

    def locate(self, error: InputError, under: Key = ()) -> InputError:
        """``error`` with this file, and the line of its key (or of the nearest parent)."""
        if error.file is not None:
            return error
        key = _folded(under + error.key)
        lines = (self.lines.get(key[:length]) for length in range(len(key), -1, -1))
        return InputError(error.message, self.path, next(filter(None, lines), None))

    @contextlib.contextmanager
    def at(self, *key: str | int) -> Iterator[None]:
        """Place any ``InputError`` from the block in this file, under ``key``."""
        try:
            yield
        except InputError as error:
            raise self.locate(error, key) from None


def _compose(text: str, path: Path) -> yaml.Node | None:
    try:
        depth = 0
        for event in yaml.parse(text, yaml.SafeLoader):
            depth += isinstance(event, yaml.CollectionStartEvent)
            depth -= isinstance(event, yaml.CollectionEndEvent)
            if depth > MAX_NESTING:
                line = event.start_mark.line + 1 if event.start_mark else None
                raise InputError(f"nested more than {MAX_NESTING} deep. Flatten it.", path, line)
        root: yaml.Node | None = yaml.compose(text, yaml.SafeLoader)
    except yaml.MarkedYAMLError as error:
        problem = error.problem or ""
        unclosed = error.context and ("flow" in error.context or "scanning" in error.context)
        mark = (error.context_mark if unclosed else None) or error.problem_mark
        fix = "Check the indentation, brackets and quotes here."
        if "'\\t'" in problem:
            fix = "Use spaces, not tabs."
        elif "escape" in problem:
            fix = "Put a path with backslashes in single quotes."
        line = mark.line + 1 if mark else None
        raise InputError(f"not valid YAML: {problem}. {fix}", path, line) from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise InputError("there is a control character here. Remove it.", path, line) from None
    return root


class _Builder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.lines: dict[Key, int] = {}
        self.count = 0

    def build(self, node: yaml.Node, key: Key, depth: int = 0) -> Any:
        self.count += 1
        if self.count > MAX_VALUES or depth > MAX_NESTING:
            raise self._error(
                f"aliases expand to over {MAX_VALUES} values or {MAX_NESTING} levels. "
                "Write the values out.",
                node,
            )
        if not _CORE_TAG.fullmatch(node.tag):
            raise self._error(f"the tag '{node.tag}' has no meaning here. Remove it.", node)
        self.lines.setdefault(_folded(key), node.start_mark.line + 1)
        if isinstance(node, yaml.SequenceNode):
            return [self.build(item, (*key, i), depth + 1) for i, item in enumerate(node.value)]
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, key, depth + 1)
        text: str = node.value
        if getattr(node, "style", None):
            return text
        if _INTEGER.fullmatch(text):
            return int(text)
        return float(text) if _FLOAT.fullmatch(text) else _WORDS.get(text.lower(), text)

    def _mapping(self, node: yaml.MappingNode, key: Key, depth: int) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for name_node, value_node in node.value:
            if not isinstance(name_node, yaml.ScalarNode):
                raise self._error("a key must be a plain name. Put {...} in quotes.", name_node)
            name = name_node.value
            if name == "<<":
                bases = self.build(value_node, key, depth)
                for base in bases if isinstance(bases, list) else [bases]:
                    if not isinstance(base, dict):
                        raise self._error("'<<' merges keys. Point it at a mapping.", name_node)
                    merged = base | merged
                continue
            if name in own:
                raise self._error(f"'{name}' is given twice. Keep one.", name_node)
            self.lines[_folded((*key, name))] = name_node.start_mark.line + 1
            own[name] = self.build(value_node, (*key, name), depth)
        return merged | own

    def _error(self, message: str, node: yaml.Node) -> InputError:
        return InputError(message, self.path, node.start_mark.line + 1)


def _folded(key: Key) -> Key:
    return tuple(part.lower() if isinstance(part, str) else part for part in key)
