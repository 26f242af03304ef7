"""Elements that OpenDSS would refuse, crash on or misread in silence, and those that cannot be modelled."""

from functools import cache

from tdverify.files.text import quote
from tdverify.grid.opendss.script.statements import Draft, Statement, bare, is_yes
from tdverify.grid.opendss.script.vocabulary import is_allowed_class, word_lists

REDEFINED = "The script defines some elements twice. As in OpenDSS, the second definition edits the first."
UNKNOWN_UNITS = "The script gives some lengths in units that OpenDSS does not know, and may misread."

_UNITS = (
    "none",
    "mi",
    "mile",
    "miles",
    "kf",
    "kft",
    "km",
    "m",
    "me",
    "meter",
    "metre",
    "ft",
    "in",
    "cm",
    "mm",
)
_UNIT_PROPERTIES = ("Units", "RUnits", "GMRUnits", "RadUnits")


def drop_unmodelled(draft: Draft) -> None:
    """An element of a class that is not on the allow-list must be out of service in the end."""
    others = [each for each in draft.statements if not _is_modelled(each.kind)]
    made, enabled = dict[str, Statement](), dict[str, bool]()
    for statement in others:
        if statement.command == "New":
            made[statement.key], enabled[statement.key] = statement, True
        if state := {"Enable": "yes", "Disable": "no"}.get(statement.command, statement.value("Enabled")):
            every = statement.name in ("*", ".*") or (statement.command == "BatchEdit" and is_yes(state))
            keys = [key for key in made if made[key].kind == statement.kind] if every else [statement.key]
            enabled |= dict.fromkeys(keys, is_yes(state))
    for key, statement in made.items():
        if enabled[key]:
            cause = f"{quote(key)} is of a class that cannot be modelled; remove it, or give it enabled=no"
            draft.problems.append(statement.problem(cause))
    draft.note("Out of service, so left out", made)
    if others:
        draft.statements = [each for each in draft.statements if _is_modelled(each.kind)]


def define_once(draft: Draft) -> None:
    """A second `New` edits the first, or under `AllowDuplicates` makes an element with a name of its own."""
    defined, twice, unknown = {"vsource.source"}, [], []
    allowed, renamed = False, ("", "")
    for statement in draft.statements:
        if not statement.kind and (value := statement.value("Allowduplicates")):
            allowed, statement.settings = is_yes(value), [("Allowduplicates", "no")]
        if not _is_circuit_element(statement.kind):
            continue
        key = statement.key
        if statement.command == "More":
            statement.name = renamed[1] if key == renamed[0] else statement.name
            continue
        renamed = ("", "")
        if statement.command == "New" and key in defined and allowed:
            statement.name += f"_{len(defined)}"
            renamed = key, statement.name
        elif statement.command == "New" and key in defined:
            statement.command = "Edit"
            twice.append(key)
        if statement.command == "New":
            defined.add(statement.key)
        elif key not in defined and statement.command != "BatchEdit" and statement.name != "*":
            unknown.append(key)
    draft.note("Defined twice", twice, REDEFINED)
    draft.note("Changed but never defined, which OpenDSS ignores", unknown)


def mend_protection(draft: Draft) -> None:
    for relay in draft.of("relay"):
        if relay.command == "New":  # the log tells what opened of itself; it stays in memory
            relay.settings.append(("EventLog", "yes"))
    for fuse in draft.of(
        "fuse"
    ):  # OpenDSS aborts on Action, which is an old word for the State of each phase
        if action := fuse.value("Action"):
            states = " ".join(["open" if action.startswith("o") else "closed"] * 3)
            fuse.settings = [
                *(each for each in fuse.settings if each[0] != "Action"),
                ("State", f"[{states}]"),
            ]


def find_unknown_units(draft: Draft) -> None:
    kinds = ("line", "linecode", "linegeometry", "linespacing", "wiredata", "cndata", "tsdata")
    typed = {value for each in draft.of(*kinds) for name, value in each.settings if name in _UNIT_PROPERTIES}
    unknown = sorted(set(map(bare, typed)) - set(_UNITS))
    draft.note("Units that OpenDSS does not know", map(quote, unknown), UNKNOWN_UNITS)


@cache
def _is_modelled(kind: str) -> bool:
    return kind in ("", "circuit") or is_allowed_class(kind)


@cache
def _is_circuit_element(kind: str) -> bool:
    return any(word.name == "Enabled" for word in word_lists().get(kind, ()))
