"""The P-Q area: the ISO sees the MW and the Mvar at each tie."""

from tdverify.grid import Feeder
from tdverify.grid.variables import Kind
from tdverify.model import HourModel
from tdverify.model.views.ders import keep


def view(model: HourModel, feeder: Feeder) -> HourModel:
    return keep(model, feeder, [Kind.TIE_MVAR.of(tie.bus) for tie in feeder.ties])
