"""`tdverify audit INPUT CLAIM --out DIR`"""

import argparse

from tdverify.cli.flags import add_projection_flags, chosen_options
from tdverify.cli.junit import add_junit_flag, cases_of, junit_file
from tdverify.cli.terminal import print_summary, show_progress
from tdverify.workflows.options import AUDIT_TOLERANCE_MW


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="INPUT", help="a study (.toml) or a polyhedron (.ine)")
    parser.add_argument(
        "claim",
        metavar="CLAIM",
        help="the region to judge: .csv .xlsx .ine .lp .mps .mat .npz, also as .gz",
    )
    parser.add_argument("--mapping", metavar="FILE", help="the claim's own names, units and sign of exchange")
    precision = parser.add_mutually_exclusive_group()
    precision.add_argument(
        "--tolerance",
        default=AUDIT_TOLERANCE_MW,
        metavar="MW",
        help="the largest change of one variable that is no fault; 0.01 rad is 1 MW (default: %(default)g)",
    )
    precision.add_argument("--exact", action="store_true", help="allow no difference at all")
    parser.add_argument("--cautious", action="store_true", help="pass a safe claim even if it is incomplete")
    add_projection_flags(parser, safe_fallback=False)
    add_junit_flag(parser)


def run(arguments: argparse.Namespace) -> int:
    from tdverify.workflows.audit import audit

    options = chosen_options(arguments, "claim", "out", "mapping", "cautious")
    tolerance = 0 if arguments.exact else arguments.tolerance
    with junit_file(arguments.junit, "audit") as suites:
        report = audit(arguments.input, tolerance_mw=tolerance, progress=show_progress, **options)
        suites[""] = cases_of(arguments.out)
    return print_summary(report, arguments.out)
