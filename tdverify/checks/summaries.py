"""What each check says when it passes. These follow from its figures, so `check` can word them again."""

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

from tdverify.support.wording import count

Numbers: TypeAlias = Mapping[str, Any]

PROOF = {  # by the region's kind
    "exact": "The region is the model's exact projection: nothing unsafe let in, nothing feasible left out.",
    "safe": "The region lies inside the model's projection: nothing unsafe is let in.",
}
PROOF_OF_ENVELOPES = "region.csv is exactly the box of the stored model, which the other checks judge."
PROOF_IN_AN_AUDIT = {
    "exact": "The true region, against which the claim is judged, is the model's exact projection.",
    "safe": "The safe part of the true region, region.csv, lies inside the model's projection.",
}
FINITE_DIFFERENCES = "finite differences of OpenDSS's solutions"


def oracle(figures: Numbers, thresholds: Numbers) -> str:
    cautious = figures["directions"] == 1
    relation = "lies inside" if cautious else "equals"
    summary = f"The region {relation} cddlib's exact projection in every hour, by {figures['cddlib']}."
    if vertices := figures.get("lifted_vertices"):
        rows = "" if cautious else ", and every row follows from it"
        summary = f"All {vertices:,} vertices of the region lift exactly to the oracle's model{rows}."
    if "derivation_voltage_pu" in thresholds:
        pu, percent = thresholds["derivation_voltage_pu"], thresholds["derivation_loading_percent"]
        within = f"{pu:g} p.u. and {percent:g}% of a rating"
        return f"{summary} The model agrees with {FINITE_DIFFERENCES} to {within}."
    derived = figures.get("model_derived_again", True)
    return summary + ("" if derived else " The model's rows were taken as they are.")


def lift(figures: Numbers, thresholds: Numbers) -> str:
    cautious = "outside_step_mw" not in thresholds
    if not figures["interior_points"]:
        return (
            f"The region is empty, {'so it has nothing to recover' if cautious else 'and so is the model'}."
        )
    inside = (
        f"Recovery succeeds at {figures['vertices']:,} sampled vertices, on all {figures['facets']:,} facets "
        f"and at {figures['interior_points']:,} interior points"
    )
    if cautious:
        return f"{inside}. The region may be cautious, so no point outside it was tried."
    return f"{inside}, and fails just outside every facet."


def objective(figures: Numbers, thresholds: Numbers) -> str:
    said = [in_scenarios(figures, thresholds)]
    if "market_cost_difference_usd" in thresholds:
        said.append(in_market(cautious=thresholds["may_cost_more"]))
    return " ".join(said)


def in_scenarios(figures: Numbers, thresholds: Numbers) -> str:
    agreement = "never costs less than" if thresholds["may_cost_more"] else "clears to the same cost as"
    if figures["simplified_model_caught"] and figures["removed_row_caught"]:
        controls = "The Simplified Model and the region less a binding row both fail, as they should."
    elif figures["simplified_model_caught"]:
        controls = "The Simplified Model fails, as it should; removing one binding row went unnoticed."
    else:
        controls = "The region less a binding row fails, as it should; no network limit changed the cost."
    if figures.get("only_ties_priced"):
        controls += " The region carries no costs, so only its MW and Mvar at the ties were priced."
    return f"The region {agreement} the Full Model in {figures['scenarios']:d} scenarios. {controls}"


def in_market(*, cautious: bool) -> str:
    holds = (
        "the region's solution holds in the Full Model"
        if cautious
        else "each model's solution holds in the other"
    )
    return f"In the given market {holds}, to the cent."


def ac(figures: Numbers, thresholds: Numbers) -> str:
    boxed = figures.get("boxed_points")
    return _ac(figures, thresholds) + (
        f" At {boxed:,} more, it lies within the proved bounds." if boxed else ""
    )


def _ac(figures: Numbers, thresholds: Numbers) -> str:
    opening = f"At {figures['points']:,} sampled dispatches,"
    solver = "OpenDSS" if "opendss_points" in figures else "pandapower"
    if "aimed_limits" in figures:
        return f"{opening} among them each near limit's own worst corner, {solver} finds no breach."
    if "breaching_points" in thresholds:  # the model is proved or searched, and any breach fails
        mean, worst = (figures.get(f"{which}_boundary_error_mw", 0) for which in ("mean", "worst"))
        return (
            f"{opening} {solver} finds no breach. "
            f"A tie's exchange is off the model's by {mean:.2g} MW on average and {worst:.2g} MW at worst."
        )
    if "worst_voltage_error_percent" in figures:
        mean, worst = (figures[f"{which}_voltage_error_percent"] for which in ("mean", "worst"))
        opening += f" voltage is off by {mean:.2f}% on average and {worst:.2f}% at worst;"
    if not figures["breaching_points"]:
        return f"{opening} none breaks a limit under AC."
    voltage, flow = figures["worst_voltage_breach_pu"], figures["worst_flow_breach_percent"]
    sizes = {f"{voltage:.2g} p.u. in voltage": voltage, f"{flow:.1f}% in flow or current": flow}
    worst = " and ".join(text for text, size in sizes.items() if size > 0)
    return f"{opening} {figures['breaching_points']:,} break a limit under AC, by up to {worst}."


def ac_safe(figures: Numbers, thresholds: Numbers) -> str:
    acting = ", wherever the controls came to rest" if figures.get("controls_act") else ""
    rows = figures.get("tightened_limits")  # envelopes have none
    standing = "" if rows is None else f"{count(rows, 'limit')} needed a row. "
    return (
        f"No limit breaks under AC at {count(figures['confirmed_points'], 'fresh point')}{acting}. "
        f"{standing}This is searched, not proved."
    )


def firm_offer(figures: Numbers, thresholds: Numbers) -> str:
    return (
        f"At {figures['points']:,} sampled points of offer.csv, a safe dispatch delivers the MW under AC "
        f"for no more than is asked. It is off by {figures['worst_error_percent']:.2g}% of the span at worst."
    )


# The checks that `check` does not repeat. Each takes a check's figures and its thresholds.
OF_A_PASS: dict[str, Callable[[Numbers, Numbers], str]] = {
    "oracle": oracle,
    "lift": lift,
    "objective": objective,
    "ac": ac,
    "ac_safe": ac_safe,
    "firm_offer": firm_offer,
}
