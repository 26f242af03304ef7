"""Only a rating that the script states is a limit, though OpenDSS has a default for each."""

from tdverify.grid.opendss.script.statements import Draft, Statement

DEFAULT_KVA = "Some transformers state no kVA, so they are held to OpenDSS's default of 1,000 kVA."
IGNORED = "OpenDSS ignores the rating that some transformers state; the private report lists them."

_DEFAULT_RATED = ("line", "linecode", "reactor", "capacitor")
_BRING_RATINGS = frozenset(("LineCode", "Geometry", "Spacing", "Wires", "CNCables", "TSCables", "Like"))
_UNRATED = ("NormAmps", "0")


def keep_stated_ratings(draft: Draft) -> None:
    own: dict[str, tuple[str, str]] = {}
    defined = set()
    for statement in draft.of(*_DEFAULT_RATED):
        key = statement.key
        if statement.kind == "line":
            _restate(statement, own)
        if statement.command == "New" and key not in defined:
            defined.add(key)
            statement.settings.insert(0, _UNRATED)
    if any(statement.value("%Normal") for statement in draft.of("")):
        _state_emergency_ratings(draft)
    draft.note("No stated kVA, so 1,000 kVA", _without_kva(draft), DEFAULT_KVA)
    draft.note("Rated by normamps, or by a normhkva that a later kVA resets", _ignored(draft), IGNORED)


def _restate(line: Statement, own: dict[str, tuple[str, str]]) -> None:
    """A line's own rating, again, where OpenDSS would let a later line code wipe it out."""
    lost = False
    for setting in line.settings:
        if setting[0] == "NormAmps":
            own[line.key], lost = setting, False
        elif setting[0] in _BRING_RATINGS:
            lost = True
    if lost and own.get(line.key, _UNRATED) != _UNRATED:
        line.settings.append(own[line.key])


def _state_emergency_ratings(draft: Draft) -> None:
    """`Set %Normal` takes a share of each line's. Where none is stated, the normal rating stands for it."""
    stated = set()
    for statement in draft.of("line", "linecode"):
        settings = []
        for name, value in statement.settings:
            settings.append((name, value))
            if name == "EmergAmps":
                stated.add(statement.key)
            elif name == "NormAmps" and statement.key not in stated:
                settings.append(("EmergAmps", value))
        statement.settings = settings


def _without_kva(draft: Draft) -> list[str]:
    stated: dict[str, bool] = {}
    for statement in draft.of("transformer", "autotrans", "xfmrcode"):
        models = (f"xfmrcode.{statement.value('XfmrCode')}", f"{statement.kind}.{statement.value('Like')}")
        states = any(name in ("kVA", "kVAs", "NormHkVA") for name, _ in statement.settings)
        if statement.command == "New" or statement.key in stated:
            stated[statement.key] = states or any(map(stated.get, (statement.key, *models)))
    return [key for key, states in stated.items() if not (states or key.startswith("xfmrcode."))]


def _ignored(draft: Draft) -> list[str]:
    ignored: dict[str, bool] = {}
    first = True  # only the first winding's kVA resets the rating
    for statement in draft.of("transformer", "autotrans", "xfmrcode"):
        key, first = statement.key, first or statement.command == "New"
        for name, value in statement.settings:
            if name == "NormHkVA":
                ignored[key] = False
            elif name == "NormAmps":
                ignored.setdefault(key, True)
            elif name == "Wdg":
                first = value == "1"
            elif key in ignored and (name in ("kVAs", "XfmrCode") or (name == "kVA" and first)):
                ignored[key] = True
    return [key for key in ignored if ignored[key]]
