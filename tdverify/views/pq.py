"""The P-Q area: the ISO sees the MW and the Mvar at each tie."""

from tdverify.feeder import Feeder
from tdverify.formulations import HourModel
from tdverify.variables import Kind
from tdverify.views.ders import keep


def view(model: HourModel, feeder: Feeder) -> HourModel:
    return keep(model, feeder, [Kind.TIE_MVAR.of(tie.bus) for tie in feeder.ties])
