"""What a script says of its voltage bases."""

from tdverify.grid.opendss.script.statements import Draft, bare


def keep_stated_bases(draft: Draft) -> frozenset[str]:
    """Keep `CalcVoltageBases` from choosing among OpenDSS's defaults. Returns the buses of `SetkVBase`."""
    listed, own = False, set[str]()
    for statement in draft.of(""):
        listed = listed or bool(statement.value("Voltagebases"))
        if statement.command == "Calcvoltagebases":
            own.clear()
            statement.command = statement.command if listed else "MakeBusList"
        elif statement.command == "SetkVBase":
            own.update([bare(value) for name, value in statement.settings if name[:1] in "bB"][:1])
    return frozenset(own)
