"""A firm offer keeps to its terms, and its table bears it out. `--study` delivers it under AC again."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import pairwise
from math import isclose
from typing import TYPE_CHECKING

import numpy as np

from tdverify.checks.result import Status
from tdverify.checks.verdict.decision import is_cautious
from tdverify.files.numbers import parse_number
from tdverify.model.firm import stored
from tdverify.model.firm.offer import FirmHour, Table, form_faults
from tdverify.model.formats.offer import OfferStep, format_steps, offer_steps
from tdverify.proof.checker import ProofError, read_json, require
from tdverify.workflows.check.folder import Folder, unchecked
from tdverify.workflows.layout import ALL_PATHS, FIRM_CLAIM, OFFER_TABLE

if TYPE_CHECKING:
    from tdverify.model import Model

_TABLE = ALL_PATHS[OFFER_TABLE]
_NOISE = 1e-6  # MW, and of a cost: the table's come from LPs in floats


def confirm(folder: Folder) -> Iterator[str]:
    steps, figures = _steps(folder), folder.facts.figures["firm_offer"]
    terms = stored.stated_terms(figures)
    require(min(terms.mw_step, terms.price_step) > 0, "the report's grids of the firm offer are not above 0")
    for hour, own in steps.items():
        require(not (fault := next(form_faults(own, terms), "")), f"offer.csv, hour {hour}: {fault}")
    yield "offer.csv keeps to the steps and grids that the report gives it, and its prices never fall."
    if folder.source and folder.study:
        require(folder.study.offer == terms, f"the firm offer's terms are not the [offer] of {folder.source}")
    if folder.public:
        yield unchecked("that the firm offer can be delivered for what it asks. That needs private/")
        return
    offers = stored_offers(folder)
    for hour, offer in offers.items():
        region = offer_steps(folder.region[hour]) if hour not in folder.facts.safe_hours else None
        require(not (fault := next(_faults(offer, region), "")), f"the firm offer of hour {hour} {fault}")
        ends = (offer.steps[0].from_mw, offer.steps[-1].to_mw) if offer.steps else None
        require(
            ends == offer.table.ends(terms), f"the firm offer of hour {hour} does not end where {_TABLE} does"
        )
    made = stored.firm_figures(terms, offers)
    require(made.keys() == figures.keys(), "the report's firm_offer has a key that it cannot")
    for theirs, ours in zip(figures["hours"], made["hours"], strict=True):
        for key in (theirs | ours).keys() - {"steps"}:
            same = key in theirs.keys() & ours.keys() and isclose(theirs[key], ours[key], abs_tol=1e-5)
            require(same, f"hour {ours['hour']}: the firm offer's {key[:40]} is not that of {_TABLE}")
    folder.confirmed.add("region.firm_offer")
    yield f"{_TABLE} covers offer.csv, with dispatches in the region that cost no more than it asks."
    if folder.source is None:
        yield unchecked(f"that the MW of {_TABLE} are true under AC. Give --study for that")


def stored_offers(folder: Folder) -> dict[int, FirmHour]:
    """Raises ProofError if the files are malformed."""
    steps = _steps(folder)
    try:
        tables: Mapping[str, Table] = stored.read_tables(read_json(folder.read(OFFER_TABLE)))
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError, RecursionError) as error:
        raise ProofError(f"{_TABLE} is malformed ({str(error)[:100]})") from None
    require(list(tables) == list(map(str, steps)), f"{_TABLE} has other hours than the report")
    offers = {hour: FirmHour(tables[str(hour)], own) for hour, own in steps.items()}
    require(
        all(each.table.points for each in offers.values() if each.steps), f"{_TABLE} lacks an hour's points"
    )
    return offers


def with_stored_offer(folder: Folder, model: "Model") -> "Model":
    """`model` is the study's. Raises ProofError unless the folder has a firm offer just if the study asks."""
    if OFFER_TABLE not in folder.roles:
        require(
            folder.is_audit or not model.study.offer, f"it has no firm offer, and {folder.source} has [offer]"
        )
        return model
    require(model.study.offer, f"it has a firm offer, and {folder.source} has no [offer]")
    offers, size = stored_offers(folder), 2 * len(model.feeder.ders)
    sizes = {len(point.set_points) for each in offers.values() for point in each.table.points}
    require(sizes <= {0, size}, f"{_TABLE} has set points for other DERs than those of {folder.source}")
    return replace(model, firm=offers)


def run_again(folder: Folder, model: "Model") -> Iterator[str]:
    """The check `firm_offer`, if it passed."""
    if model.firm and folder.checks["firm_offer"].status is Status.PASS:
        from tdverify.checks.firm_offer import check_firm_offer

        found = check_firm_offer(model)
        faults = " ".join([found.summary, *found.findings[:3]])
        require(found.status is Status.PASS, f"the offer is not firm on {folder.source}. {faults}")
        yield f"On {folder.source}, the offer is delivered at {found.figures['points']:,} sampled MW."


def confirm_audit(folder: Folder) -> Iterator[str]:
    """The verdicts on a claimed offer follow from the table."""
    from tdverify.auditing.firm.judge import CHECKS, judge

    require(OFFER_TABLE in folder.roles, "the audit of a firm offer lacks its table")
    if folder.public:
        yield unchecked("the verdicts on the claimed offer. That needs private/")
        return
    terms = stored.stated_terms(folder.facts.figures["firm_offer"])
    cautious = is_cautious(folder.checks)
    judged = judge(claimed_steps(folder), stored_offers(folder), terms, cautious=cautious)
    for name in CHECKS:
        ours, theirs = judged[name], folder.checks[name]
        same = (ours.status, ours.figures, ours.thresholds) == (
            theirs.status,
            theirs.figures,
            theirs.thresholds,
        )
        require(same, f"the report's `{name}` is not what {_TABLE} gives")
        folder.confirmed.add(f"checks.{name}")
    yield f"The verdicts on the claimed offer are those that {_TABLE} gives."


def claimed_steps(folder: Folder) -> dict[int, tuple[OfferStep, ...]]:
    return _parsed(folder, FIRM_CLAIM)


def _steps(folder: Folder) -> dict[int, tuple[OfferStep, ...]]:
    """offer.csv, which must be the report's steps, in the region's hours."""
    steps, figures = _parsed(folder, "offer"), folder.facts.figures["firm_offer"]
    stated = [(each["hour"], each["steps"]) for each in figures["hours"]]
    same = stated == [(hour, stored.listed(own)) for hour, own in steps.items()]
    for before, step in (pair for own in steps.values() for pair in pairwise(own)):
        cost = before.from_cost_usd + before.price_per_mwh * (before.to_mw - before.from_mw)
        require(step.from_cost_usd == cost, "a from_cost_usd of offer.csv is not that of the steps before it")
    require(same, "offer.csv does not have the steps that the report gives it")
    return steps


def _parsed(folder: Folder, role: str) -> dict[int, tuple[OfferStep, ...]]:
    text, steps = folder.read(role).decode(), dict.fromkeys(folder.region, tuple[OfferStep, ...]())
    for hour, *cells in (line.split(",") for line in text.splitlines()[1:]):
        steps[int(hour)] += (OfferStep(*map(parse_number, cells)),)
    require(format_steps(steps) == text, f"{ALL_PATHS[role]} is not written as tdverify writes it")
    return steps


def _faults(offer: FirmHour, region: list[OfferStep] | None) -> Iterator[str]:
    """`region` are the steps of the exact region, in the model's MW."""
    if not offer.steps:
        return
    mws, surplus = offer.surplus()
    if surplus.min() < -1e-9:
        yield f"asks ${-surplus.min():.6g} less than it costs, at {mws[surplus.argmin()]:.6g} MW"
    for below, above in pairwise(offer.table.points):
        serving = 2 if below.cost_usd == above.cost_usd else 1  # both, or the cheaper alone
        if above.mw - below.mw > serving * offer.tolerance_mw and (below.set_points or above.set_points):
            yield f"has a gap from {below.mw:.6g} to {above.mw:.6g} MW"
    if region == []:
        yield "has steps, and the region is empty"
    elif region:
        edge = FirmHour(Table(), tuple(region))
        for point in offer.table.points:
            least = float(edge.asked(np.array(point.model_mw)))
            slack = _NOISE * (1 + abs(least) + max(abs(float(region[k].price_per_mwh)) for k in (0, -1)))
            if (
                not edge.low_mw - _NOISE <= point.model_mw <= edge.high_mw + _NOISE
                or point.cost_usd < least - slack
            ):
                yield f"has a dispatch outside the region, at {point.mw:.6g} MW"
