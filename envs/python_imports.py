"""Reading a Python file without running it: the files that it imports, and what it says."""

from __future__ import annotations

import ast
from collections.abc import Iterator, Sequence
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path

from antray.core import InputError, read_text

MAX_SOURCE_BYTES = 2**24
_IMPORTERS = ("import_module", "__import__", "run_module")
_DOCUMENTED = (ast.Module, ast.ClassDef, ast.FunctionDef)
_FILE_LOADERS = ("spec_from_file_location", "SourceFileLoader", "run_path")


def imported_files(sources: Sequence[Path], roots: Sequence[Path] = ()) -> list[Path]:
    """``sources``, then every file that they import, directly or not, from ``roots``.

    Without ``roots``, that is the first source's folder, as for a script. Folders that the code
    adds to ``sys.path`` by a relative name count too. ``InputError`` if a file is not Python.
    """
    files = list(dict.fromkeys(sources))
    folders = list(roots) or [source.parent for source in files[:1]]
    for source in files:  # grows while it is walked
        if source.name.endswith(tuple(EXTENSION_SUFFIXES)):
            continue
        nodes = list(ast.walk(parse_source(source)))
        folders += [f for f in _added_folders(nodes, source) if f not in folders]
        for node in nodes:
            files += [f for f in dict.fromkeys(_meant(node, source, folders)) if f not in files]
    return files


def module_files(name: str, root: Path) -> list[Path]:
    """The files under ``root`` that importing ``a.b.c`` can run: its packages', and its own."""
    found, path = [], root
    for part in filter(None, name.split(".")):
        if not part.replace("-", "_").isidentifier() and not part.isalnum():
            break
        forms = [path / f"{part}{suffix}" for suffix in (".py", *EXTENSION_SUFFIXES)]
        path /= part
        found += [file for file in (*forms, path / "__init__.py") if file.is_file()]
    return found


def parse_source(source: Path) -> ast.Module:
    """The syntax tree of a file in any encoding; else ``InputError`` with the line."""
    try:
        return ast.parse(read_text(source, MAX_SOURCE_BYTES))
    except SyntaxError as error:
        raise InputError(f"not valid Python: {error.msg}. Fix it.", source, error.lineno) from None


def python_essence(file: Path, text: str | None = None) -> str | None:
    """A Python file's syntax, without comments, docstrings and layout; None for other files."""
    if file.suffix.lower() != ".py":
        return None
    try:
        text = read_text(file, MAX_SOURCE_BYTES) if text is None else text
        tree = ast.parse(text)
        reads_docstrings = any(word in text for word in ("__doc__", "getdoc"))
        for node in () if reads_docstrings else ast.walk(tree):
            if isinstance(node, _DOCUMENTED) and ast.get_docstring(node) is not None:
                del node.body[0]
        return (text.partition("\n")[0] if text.startswith("#!") else "") + ast.dump(tree)
    except (InputError, SyntaxError, ValueError, RecursionError):  # a solver's own dialect, say
        return None


def _meant(node: ast.AST, source: Path, roots: Sequence[Path]) -> Iterator[Path]:
    for name in _module_names(node, source):
        level = len(name) - len(name.lstrip("."))
        for root in source.parents[:level][-1:] if level else roots:
            yield from module_files(name, root)
            package, _, last = name.lstrip(".").rpartition(".")
            if last == "?" and (package or level):
                yield from sorted(root.joinpath(*package.split(".")).glob("*.py"))
    if isinstance(node, ast.Call) and called(node) in _FILE_LOADERS:
        parts = _texts(node.args[-1]) if node.args else []
        if (path := source.parent.joinpath(*parts)).suffix == ".py" and path.is_file():
            yield path


def _module_names(node: ast.AST, source: Path) -> list[str]:
    """Dotted names, relative ones with their dots; ``a.?`` is any module of package ``a``."""
    if isinstance(node, ast.Import):
        return [alias.name for alias in node.names]
    if isinstance(node, ast.ImportFrom):
        package = "." * node.level + (f"{node.module}." if node.module else "")
        return [package + alias.name for alias in node.names]
    if isinstance(node, ast.Assign) and source.name == "__init__.py":
        is_list = any(isinstance(t, ast.Name) and t.id == "__all__" for t in node.targets)
        return [f".{name}" for name in _texts(node.value)] if is_list else []
    if not isinstance(node, ast.Call) or called(node) not in _IMPORTERS:
        return []
    keywords = {keyword.arg: keyword.value for keyword in node.keywords}
    given = dict(zip(("name", "package"), node.args, strict=False))
    first, parent = (given.get(key) or keywords.get(key) for key in ("name", "package"))
    if first is None or not (texts := _texts(first)):
        return []
    name = texts[0] if isinstance(first, ast.Constant) else f"{texts[0].rpartition('.')[0]}.?"
    if name == ".?" and not texts[0].startswith("."):
        return []
    if name.startswith(".") and isinstance(parent, ast.Constant) and isinstance(parent.value, str):
        up = len(name) - len(name.lstrip(".")) - 1
        name = f"{parent.value.rsplit('.', up)[0]}.{name.lstrip('.')}"
    members = _texts(keywords["fromlist"]) if "fromlist" in keywords else []
    return [name, *(f"{name}.{member}" for member in members)]


def _added_folders(nodes: Sequence[ast.AST], source: Path) -> Iterator[Path]:
    for node in nodes:
        if isinstance(node, ast.Call) and called(node) in ("insert", "append") and node.args:
            parts = _texts(node.args[-1])
            on_path = ast.unparse(node.func).startswith("sys.path.")
            if on_path and parts and not Path(*parts).is_absolute():
                yield source.parent.joinpath(*parts)


def called(call: ast.Call) -> str:
    """The last name of what is called."""
    return str(getattr(call.func, "attr", None) or getattr(call.func, "id", ""))


def _texts(node: ast.AST) -> list[str]:
    """The literal strings of an expression, in the order written."""
    if isinstance(node, ast.Constant):
        return [node.value] if isinstance(node.value, str) else []
    return [text for child in ast.iter_child_nodes(node) for text in _texts(child)]
