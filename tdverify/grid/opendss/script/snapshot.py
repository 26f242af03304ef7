"""Whatever a script was last used for, it is solved as one power flow at the circuit's own frequency."""

from collections.abc import Mapping
from dataclasses import replace

from tdverify.files.text import quote
from tdverify.grid.opendss.script.statements import Draft, Statement, bare, is_yes
from tdverify.support.errors import Problem

SHAPES = ("loadshape", "tshape", "priceshape")

_FREQUENCIES = ("DefaultBaseFrequency", "Basefrequency", "frequency")
_HERTZ = ("50", "60")


def solve_as_snapshot(draft: Draft) -> None:
    for statement in (each for each in draft.of("") if each.command == "Set"):
        if (mode := statement.value("mode")) and not mode.startswith("s"):
            if mode.startswith("a"):
                draft.problems.append(statement.problem("mode=autoadd would add to the circuit; remove it"))
            draft.notes.append(
                f"mode={quote(mode)} was taken as a snapshot, with each load and generator at its stated "
                "power. Give the hours in the study's profile."
            )
            statement.settings = [("mode", "snapshot")]
        if (mode := statement.value("Controlmode")) and not mode.startswith(("s", "o")):
            draft.notes.append(f"ControlMode={quote(mode)} was taken as static: every delay has run out.")
            statement.settings = [("Controlmode", "static")]


def drop_idle_shapes(draft: Draft, missing: Mapping[str, Problem]) -> bool:
    """A snapshot reads a shape only for a load's actual kW, or for a capacitor that follows it.

    `missing` holds the shapes' files that were not found. Returns whether the shapes were dropped.
    """
    actual = any(is_yes(each.value("UseActual")) for each in draft.of("loadshape"))
    if actual or any(each.value("ControlSignal") for each in draft.of("capcontrol")):
        draft.problems += missing.values()
        return False
    draft.note("Not found, but a snapshot reads no shapes", map(quote, missing))
    for statement in draft.of(*SHAPES):
        statement.settings = []
    return True


def agree_on_frequency(draft: Draft) -> None:
    """A source at another frequency than the solution's gives no voltage.

    Such scripts work for their authors, since OpenDSS remembers the default frequency from the last run.
    """
    start = next(at for at, each in enumerate(draft.statements) if each.kind == "circuit")
    early, late = (
        _stated(part, "", _FREQUENCIES) for part in (draft.statements[:start], draft.statements[start:])
    )
    sources = _stated(draft.statements, "circuit", ("Frequency",))
    sources += _stated(draft.statements, "vsource", ("Frequency",))
    wanted = late if not sources else sources if not (early or late) else []
    if wanted and wanted[-1] in _HERTZ and wanted[-1] != (early or ["60"])[-1]:
        setting = ("DefaultBaseFrequency", wanted[-1])
        first = replace(draft.statements[start], command="Set", kind="", settings=[setting])
        draft.statements.insert(0, first)
        for statement in draft.statements[1 : start + 1]:
            statement.settings = [setting if each[0] == setting[0] else each for each in statement.settings]
        draft.notes.append(
            f"The whole circuit was taken to be of {wanted[-1]} Hz. As the script stands, its source and its "
            f"solution differ in frequency; begin it with Set DefaultBaseFrequency={wanted[-1]}."
        )


def _stated(statements: list[Statement], kind: str, names: tuple[str, ...]) -> list[str]:
    values = (bare(v) for each in statements if each.kind == kind for n, v in each.settings if n in names)
    return [value.rstrip("0").rstrip(".") if "." in value else value for value in values]
