"""From a model to its firm offer."""

from dataclasses import replace
from functools import partial

from tdverify.files.numbers import decimal_text
from tdverify.grid.study import OfferTerms
from tdverify.model import Model
from tdverify.model.firm.offer import FirmHour
from tdverify.support.errors import InputError, Problem
from tdverify.support.parallel import run_each
from tdverify.support.progress import Progress, counting_hours, silent
from tdverify.support.wording import count


def with_firm_offer(model: Model, jobs: int | None = 1, say: Progress = silent) -> Model:
    """As it is, if the study has no `[offer]`. Raises InputError if no hour can deliver one `mw_step`."""
    if (terms := model.study.offer) is None:
        return model
    say(f"solving the offer of {count(len(model.hours), 'hour')} under AC")
    made = run_each(partial(_firm_hour, model, terms), {hour: hour for hour in model.hours}, jobs)
    firm = dict(sorted(counting_hours(made, len(model.hours), "solved", say)))
    tables = [each.table for each in firm.values() if each.table.least_mw or each.table.most_mw]
    if tables and not any(each.steps for each in firm.values()):
        widest = max(tables, key=lambda table: table.most_mw - table.least_mw)
        cause = (
            f"is {decimal_text(terms.mw_step)} MW, and the feeder can deliver no whole step of that grid. "
            f"At its widest, its export goes from {widest.least_mw:.4g} to {widest.most_mw:.4g} MW. "
            "Set a smaller mw_step, or remove [offer]"
        )
        raise InputError(Problem("", "offer.mw_step", cause))
    return replace(model, firm=firm)


def _firm_hour(model: Model, terms: OfferTerms, hour: int) -> FirmHour:
    from tdverify.model.firm.path import Flows, Path
    from tdverify.model.firm.steps import choose_steps
    from tdverify.model.firm.survey import survey

    table = survey(Path(Flows(model.study), hour, model.hours[hour]), terms)
    return FirmHour(table, choose_steps(table, terms))
