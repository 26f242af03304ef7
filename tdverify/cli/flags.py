"""The flags that `project`, `certify` and `fleet` share."""

import argparse
from dataclasses import fields
from typing import Any

from tdverify.workflows.options import CHECKS, MAX_ROWS, MAX_SECONDS, Options


def add_projection_flags(parser: argparse.ArgumentParser, *, safe_fallback: bool = True) -> None:
    parser.add_argument("--out", required=True, metavar="DIR", help="where the results go")
    parser.add_argument("--jobs", type=int, metavar="N", help="processes to use (default: one for each core)")
    budget = parser.add_argument_group("budget for each hour")
    budget.add_argument(
        "--max-rows", type=int, default=MAX_ROWS, metavar="N", help="rows of any step (default: %(default)s)"
    )
    budget.add_argument(
        "--max-seconds",
        type=float,
        default=MAX_SECONDS,
        metavar="SECONDS",
        help="time to project an hour, and again to find its AC proof (default: %(default)g)",
    )
    if safe_fallback:
        budget.add_argument(
            "--safe-fallback",
            action="store_true",
            help="past the budget, give a smaller region that is proved safe, instead of stopping",
        )


def add_check_flags(parser: argparse.ArgumentParser) -> None:
    checks = parser.add_argument_group("checks")
    checks.add_argument("--seed", type=int, metavar="N", help="chooses the samples (default: the study's)")
    checks.add_argument("--market", metavar="FILE", help="a market file for the objective check")
    checks.add_argument(
        "--ac-safe", action="store_true", help="search for rows within which no limit breaks under AC"
    )
    checks.add_argument(
        "--skip",
        action="append",
        default=[],
        choices=CHECKS,
        metavar="CHECK",
        help="leave out one of %(choices)s; may be repeated. The verdict then cannot be a pass",
    )
    checks.add_argument(
        "--oracle-seconds", type=float, metavar="SECONDS", help="for each hour (default: the study's)"
    )


def chosen_options(arguments: argparse.Namespace, *others: str) -> dict[str, Any]:
    """The flags above that the command has, and these `others`, as keyword arguments."""
    names = (*(field.name for field in fields(Options)), *others)
    return {name: getattr(arguments, name) for name in names if name in arguments}
