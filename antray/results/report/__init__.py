"""report.html: one offline page about a search."""

from antray.results.report.page import report, write_report

__all__ = ["report", "write_report"]
