"""What a report says of the forecast's errors."""

from collections.abc import Iterator

from tdverify.checks.verdict.decision import Checks
from tdverify.checks.verdict.facts import Facts
from tdverify.support.wording import Remark


def notices(facts: Facts, checks: Checks) -> Iterator[str]:
    if (study := facts.study) and study.exact_forecast:
        yield Remark(
            "The forecast is taken as exact. An [uncertainty] table gives a region that allows for errors."
        )
    elif study and study.has_errors:
        notice = (
            f"Each load may be off by {study.load_error_percent:g}%, each fixed generator by "
            f"{study.generation_error_percent:g}% and each tie's voltage by {study.voltage_error_pu:g} p.u. "
            f"The {'proof' if 'ac_proof' in checks else 'search'} covers those errors."
        )
        if cost := facts.figures.get("error_cost"):
            notice += (
                f" In hour {cost['hour']:d} they cost about {cost['export_lost_mw']:.3g} MW of export and "
                f"{cost['import_lost_mw']:.3g} MW of import."
            )
        yield Remark(notice)
