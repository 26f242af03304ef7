"""What a script says of its voltage bases."""

from dataclasses import replace

from tdverify.grid.opendss.data import StatedBases
from tdverify.grid.opendss.script.statements import Draft, bare


def stated_bases(draft: Draft) -> StatedBases:
    """A script with none gets the defaults, without which a dead node or a neutral may never converge."""
    has_list, listed, calculated, own = False, False, False, set[str]()
    for statement in draft.of(""):
        has_list = has_list or bool(statement.value("Voltagebases"))
        if statement.command == "Calcvoltagebases":
            listed, calculated, own = has_list, True, set()
        elif statement.command == "SetkVBase":
            own.update([bare(value) for name, value in statement.settings if name[:1] in "bB"][:1])
    if not (calculated or own):
        draft.statements.append(
            replace(draft.statements[-1], command="Calcvoltagebases", kind="", settings=[])
        )
        listed = has_list
    return StatedBases(listed, frozenset(own))
