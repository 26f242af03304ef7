"""The DER table's columns `aggregation` and `share`, taken together."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

from tdverify.files.text import quote
from tdverify.grid import Der
from tdverify.grid.bus_names import plain_name
from tdverify.support.errors import InputError, Problem

ROUNDING = Fraction(1, 1000)  # shares that miss 1 by no more than this were rounded, as thirds are


def settle_shares(ders: Sequence[Der], file: str, notes: list[str]) -> list[Der]:
    """The DERs, with rounded shares scaled to add up to 1. Raises InputError for shares that cannot."""
    members: dict[str, list[Der]] = {}
    for der in ders:
        if der.aggregation:
            members.setdefault(plain_name(der.aggregation).casefold(), []).append(der)
    problems, scales = [], {}
    for group in members.values():
        name, *others = dict.fromkeys(der.aggregation for der in group)
        total = Fraction(sum(der.share or 0 for der in group))
        fixed = all(der.share is not None for der in group)
        if others:
            cause = f"is also written {quote(others[0])}; use one spelling"
        elif fixed and not 1 - ROUNDING <= total <= 1 + ROUNDING:
            cause = f"its shares add up to {float(total):g}, not 1"
        elif not fixed and total >= 1:
            cause = f"its shares add up to {float(total):g}, which leaves nothing for its DERs with no share"
        else:
            if fixed and total != 1:
                scales[name] = total
                notes.append(f"The shares of {name} add up to {float(total):.16g}, and were scaled to 1.")
            continue
        problems.append(Problem(file, f"aggregation {quote(name)}", cause))
    if problems:
        raise InputError(*problems)
    return [
        replace(der, share=der.share / scales.get(der.aggregation, 1)) if der.share else der for der in ders
    ]
