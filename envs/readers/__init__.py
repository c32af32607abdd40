"""Readers of the files that solvers and network analysers write: Touchstone, tables, patterns."""

from envs.readers.entry import ResultFile
from envs.readers.inspection import inspect_result
from envs.readers.results import read_results

__all__ = ["ResultFile", "inspect_result", "read_results"]
