"""Reports: one data model, written as JSON for programs and as a page for people."""

from tdverify.report.content import Block, Bullets, Code, Plot, Report, Section, Table, Text
from tdverify.report.store import remove_reports, write_report

__all__ = [
    "Block",
    "Bullets",
    "Code",
    "Plot",
    "Report",
    "Section",
    "Table",
    "Text",
    "remove_reports",
    "write_report",
]
