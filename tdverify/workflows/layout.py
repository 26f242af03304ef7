"""The files of a results folder, by the role under which report.json gives each one's hash."""

from collections.abc import Callable

from tdverify.files.ine import format_region_ine
from tdverify.files.lp_export import format_lp
from tdverify.polyhedra import Region
from tdverify.proof import audit_checker, checker

PATHS = checker.FILES | checker.OPTIONAL_FILES  # a run owns these names
AUDIT_PATHS = audit_checker.FILES | audit_checker.WITNESS_FILES  # and an audit these too
EXPORT_PATHS = {"region_ine": "region.ine"}  # a user's own file of this name is left alone
ALL_PATHS = PATHS | AUDIT_PATHS | EXPORT_PATHS

# The files that are made from region.csv alone. `check` makes each again.
EXPORTS: dict[str, Callable[[Region], str]] = {"region_lp": format_lp, "region_ine": format_region_ine}
