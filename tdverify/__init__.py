"""Exact, proved operating regions of distribution feeders.

The names below and `tdverify.testing` are the public API (docs/reference/api.md). Each loads when first used.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from tdverify.version import __version__

if TYPE_CHECKING:
    from tdverify.checks.result import CheckResult, Status
    from tdverify.geometry import Polyhedron, Row
    from tdverify.geometry.engine import Budget, Projection
    from tdverify.geometry.engine import project as project_polyhedron
    from tdverify.model.formats.region import read_region
    from tdverify.report.content import Report
    from tdverify.report.index import FleetReport
    from tdverify.support.errors import (
        BudgetExceededError,
        InputError,
        Problem,
        TdverifyError,
        UndecidedError,
    )
    from tdverify.workflows.audit import audit
    from tdverify.workflows.certify import certify
    from tdverify.workflows.check import Recheck, check
    from tdverify.workflows.clear import Cleared, clear
    from tdverify.workflows.conform import conform
    from tdverify.workflows.demo import demo
    from tdverify.workflows.fleet import fleet
    from tdverify.workflows.init import init
    from tdverify.workflows.project import project
    from tdverify.workflows.recover import RecoveredDispatch, recover
    from tdverify.workflows.sign import sign

__all__ = [
    "Budget",
    "BudgetExceededError",
    "CheckResult",
    "Cleared",
    "FleetReport",
    "InputError",
    "Polyhedron",
    "Problem",
    "Projection",
    "Recheck",
    "RecoveredDispatch",
    "Report",
    "Row",
    "Status",
    "TdverifyError",
    "UndecidedError",
    "__version__",
    "audit",
    "certify",
    "check",
    "clear",
    "conform",
    "demo",
    "fleet",
    "init",
    "project",
    "project_polyhedron",
    "read_region",
    "recover",
    "sign",
]

_NAMES_BY_MODULE = {
    "checks.result": ("CheckResult", "Status"),
    "geometry.engine": ("Budget", "Projection", "project_polyhedron"),
    "support.errors": ("BudgetExceededError", "InputError", "Problem", "TdverifyError", "UndecidedError"),
    "model.formats.region": ("read_region",),
    "geometry": ("Polyhedron", "Row"),
    "report.content": ("Report",),
    "report.index": ("FleetReport",),
    "workflows.audit": ("audit",),
    "workflows.certify": ("certify",),
    "workflows.check": ("Recheck", "check"),
    "workflows.clear": ("Cleared", "clear"),
    "workflows.conform": ("conform",),
    "workflows.demo": ("demo",),
    "workflows.fleet": ("fleet",),
    "workflows.init": ("init",),
    "workflows.project": ("project",),
    "workflows.recover": ("RecoveredDispatch", "recover"),
    "workflows.sign": ("sign",),
}
_RENAMED = {"project_polyhedron": "project"}

if not TYPE_CHECKING:  # or a type checker would accept any misspelt name

    def __getattr__(name: str) -> object:
        for module, names in _NAMES_BY_MODULE.items():
            if name in names:
                return getattr(import_module(f"{__name__}.{module}"), _RENAMED.get(name, name))
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
