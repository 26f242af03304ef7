"""Reading an OpenDSS script. OpenDSS never sees the user's text, only statements written anew from it.

Each names its object and its properties in full, so no abbreviation, position or variable can make OpenDSS
read it as anything but what the allow-list passed. Files are opened here, and data files are copied.
"""

import re
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path

from tdverify.files.text import listing, quote
from tdverify.grid.layout import Place
from tdverify.grid.opendss.data import Script
from tdverify.grid.opendss.script import coordinates, elements, snapshot
from tdverify.grid.opendss.script.bases import stated_bases
from tdverify.grid.opendss.script.files import MAX_DEPTH, Files, TooLargeError
from tdverify.grid.opendss.script.ratings import keep_stated_ratings
from tdverify.grid.opendss.script.statements import Draft, Statement
from tdverify.grid.opendss.script.tokens import CLOSING, Parameter, code_lines, parameters, unquoted
from tdverify.grid.opendss.script.vocabulary import Keyword, Treatment, following, is_allowed_class, look_up
from tdverify.support.errors import InputError, Problem

MAX_PROBLEMS = 50

_SKIPPED_CLASSES = ("monitor", "dynamicexp")
_FILE_PROPERTIES = ("CSVFile", "PQCSVFile", "SngFile", "DblFile")
_FILE_KEYS = ("file", "sngfile", "dblfile")
_NO_PAST = "it depends on the past, and a snapshot has none"
_ONLY_VALUES = {
    ("options", "Loadmodel"): ("powerflow", "loads must follow their own models"),
    ("options", "Cktmodel"): ("multiphase", "give the feeder with all its phases"),
    ("options", "SeasonRating"): ("no false", "state the season's rating as normamps"),
    ("invcontrol", "Mode"): ("voltvar voltwatt wattpf wattvar", "use voltvar, voltwatt, wattpf or wattvar"),
    ("invcontrol", "CombiMode"): ("vv_vw", _NO_PAST),
    ("invcontrol", "Voltage_CurveX_Ref"): ("rated", _NO_PAST),
    ("invcontrol", "RateOfChangeMode"): ("inactive", _NO_PAST),
}
_RUNS_CODE = ("DOScmd", "UserModel", "ShaftModel", "DynaDLL")


def read_script(path: Path) -> Script:
    """The script with every file that it names. An InputError lists what was refused, by file and line."""
    reader = _Reader(path.parent)
    draft = reader.draft
    try:
        reader.read(path)
        if any(draft.of("circuit")):
            script = _amended(reader, str(path))
        elif not draft.problems:
            draft.problems.append(
                Problem(str(path), "", "has no `New Circuit`; name the feeder's master file")
            )
    except TooLargeError as error:
        draft.problems.append(reader.problem(str(error)))
    if draft.problems:
        raise InputError(*draft.problems[:MAX_PROBLEMS])
    return script


def _amended(reader: "_Reader", file: str) -> Script:
    draft, files = reader.draft, reader.files
    for amend in (
        elements.drop_unmodelled,
        elements.define_once,
        elements.mend_protection,
        elements.find_unknown_units,
        keep_stated_ratings,
        snapshot.solve_as_snapshot,
        snapshot.agree_on_frequency,
    ):
        amend(draft)
    idle = reader.shape_data if snapshot.drop_idle_shapes(draft, reader.missing_shapes) else set()
    bases = stated_bases(draft)
    if reader.skipped:
        skipped = listing(sorted(reader.skipped), most=30)
        draft.notes.append(f"Skipped in the OpenDSS script, as they cannot change a power flow: {skipped}.")
    return Script(
        file,
        tuple([statement.written for statement in draft.statements]),
        {name: files.content(path) for name, path in files.data.items() if name not in idle},
        files.digest.hexdigest(),
        tuple(dict.fromkeys(draft.notes)),
        reader.places,
        tuple(draft.notices),
        bases,
    )


class _Reader:
    def __init__(self, folder: Path) -> None:
        self.draft = Draft()
        self.files = Files(folder, self.draft.notes)
        self.places: dict[str, Place] = {}
        self.skipped: set[str] = set()
        self.shape_data: set[str] = set()  # the copies that only shapes name
        self.missing_shapes: dict[str, Problem] = {}
        self._open: list[Path] = []
        self._place = ("", 0)
        self._class = self._name = ""  # of the object that `~` continues
        self._variables: dict[str, Parameter] = {}
        self._plain = True  # the line has no variable and no odd letter

    def read(self, path: Path) -> None:
        file, text = str(path), self.files.text(path)
        self._open.append(path.resolve())
        self.files.folder = path.parent
        for number, line in code_lines(text):
            self._place = file, number
            self._plain = "@" not in line and "\ufffd" not in line and line.replace("\t", "").isprintable()
            try:
                if found := parameters(line):
                    self._interpret(found if self._plain else [self._substituted(each) for each in found])
            except ValueError as error:
                self.draft.problems.append(self.problem(str(error)))
                if len(self.draft.problems) >= MAX_PROBLEMS:
                    raise InputError(*self.draft.problems) from None
        self._open.pop()

    def problem(self, cause: str) -> Problem:
        return Problem(self._place[0], f"line {self._place[1]}", cause)

    def _interpret(self, line: list[Parameter]) -> None:
        first, *rest = line
        if first.name:  # Class.name.property=value, or ~property=value
            target, _, name = unquoted(first.name).removeprefix("~").rpartition(".")
            if target:
                self._select([Parameter("", target)])
            self._edit("Edit" if target else "More", [first._replace(name=name), *rest])
        elif first.value and self._passes(word := look_up("commands", first.value)):
            self._command(word.name, rest)

    def _command(self, command: str, rest: list[Parameter]) -> None:
        match command:
            case "New" | "Edit" | "BatchEdit":
                self._select(rest)
                self._edit(command, rest[1:])
            case "More" | "M" | "~":
                self._edit("More", rest)
            case "Select" | "Open" | "Close" | "Enable" | "Disable":
                self._select(rest)
                if command != "Select" and self._class not in (*_SKIPPED_CLASSES, "circuit"):
                    self._emit(command, list(map(_plain, rest[1:])), self._class)
            case "Set" | "Solve" | "SolveAll":
                self._set(rest, solve=command != "Set")
            case "Redirect" | "Compile":
                self._redirect(rest, returns=command == "Redirect")
            case "Buscoords" | "LatLongCoords" | "SetBusXY":
                self._read_places(command, rest)
            case _:
                self._other_command(command, rest)

    def _other_command(self, command: str, rest: list[Parameter]) -> None:
        match command:
            case "CD":
                self.files.change_folder(rest[0].value if rest else "")
            case "var":
                self._variables |= {each.name.lower(): each for each in rest if each.name.startswith("@")}
            case "Clear" | "ClearAll":  # only the default frequency outlasts it
                self.draft.statements = [e for e in self.draft.of("") if e.value("DefaultBaseFrequency")]
            case "Reset" if rest and rest[0].value[:1] not in "cC":  # all but the controls are records
                self.skipped.add(command)
            case _:
                self._emit(command, list(map(_plain, rest)))

    def _passes(self, word: Keyword) -> bool:
        if word.treatment is Treatment.REFUSE:
            cause = "would run code from outside" if word.name in _RUNS_CODE else "cannot be modelled"
            raise ValueError(f"{word.name} {cause}; remove it")
        if word.treatment is Treatment.SKIP:
            self.skipped.add(word.name)
        return word.treatment is Treatment.ALLOW

    def _select(self, line: Sequence[Parameter]) -> None:
        if not line or not line[0].value:
            raise ValueError("names no object, such as Line.L1")
        kind, dot, name = line[0].value.partition(".")
        self._class, self._name = (kind.lower(), name) if dot else (self._class, kind)
        if not self._class:
            raise ValueError(f"{quote(line[0].value)} names no class, as Line.L1 does")
        if self._class in _SKIPPED_CLASSES:
            self.skipped.add(self._class.title())

    def _edit(self, command: str, line: Sequence[Parameter]) -> None:
        kind = self._class
        if not kind:
            raise ValueError("continues no object")
        if kind in _SKIPPED_CLASSES or (kind == "circuit" and command != "New"):
            return
        if kind == "circuit":
            name, self._class, self._name = self._name, "vsource", "source"
            self._emit(command, self._settings(line), kind, name)
        elif is_allowed_class(kind):
            self._emit(command, self._settings(line), kind)
        else:  # it never reaches OpenDSS
            states = (p for p in line if len(p.name) > 2 and "enabled".startswith(p.name.lower()))
            self._emit(command, [("Enabled", each.written) for each in states], kind)

    def _settings(self, line: Sequence[Parameter]) -> list[tuple[str, str]]:
        kind = self._class
        if self._plain:  # most lines need only their properties' names in full
            settings = [
                (_ordinary(kind, name), opening + value + CLOSING[opening] if opening else value)
                for name, value, opening in line
                if name and value and "=" not in value
            ]
            if len(settings) == len(line) and "" not in dict(settings):
                return settings
        settings = []
        for word, given in self._named(kind, line):
            if (kind, word.name) == ("loadshape", "Action") and given.value[:1].lower() != "n":
                self.skipped.add("Action")  # all but Normalize write a file
            else:
                settings.append((word.name, self._value(word, given, of_shape=kind in snapshot.SHAPES)))
        return settings

    def _named(self, listed: str, line: Sequence[Parameter]) -> Iterator[tuple[Keyword, Parameter]]:
        position = -1
        for index, given in enumerate(line):
            if not given.value:  # OpenDSS reads no further
                if any(later.value for later in line[index:]):
                    raise ValueError(
                        "has an empty value, after which OpenDSS would ignore the line; remove it"
                    )
                return
            word = look_up(listed, unquoted(given.name)) if given.name else following(listed, position)
            position = word.position
            if only := _ONLY_VALUES.get((listed, word.name)):
                allowed, remedy = only
                if not any(value.startswith(given.value.lower()) for value in allowed.split()):
                    raise ValueError(f"{word.name}={quote(given.value)} cannot be modelled; {remedy}")
            if self._passes(word):
                yield word, given

    def _value(self, word: Keyword, given: Parameter, *, of_shape: bool = False) -> str:
        if word.name in _FILE_PROPERTIES:
            return self._copy(given.value, of_shape)
        if "=" not in given.value:
            return _checked(given).written
        source, *options = parameters(given.value) or [given._replace(name="")]
        keys = [key for key in _FILE_KEYS if source.name and key.startswith(source.name.lower())]
        if not keys:
            raise ValueError(f"{word.name} has a value that cannot be read: {quote(given.value)}")
        parts = [(keys[0], self._copy(self._substituted(source).value, of_shape)), *map(_plain, options)]
        return Parameter("", " ".join(f"{n}={v}" if n else v for n, v in parts), "(").written

    def _set(self, line: Sequence[Parameter], *, solve: bool) -> None:
        every_actor = solve and bool(line) and (line[0].name, line[0].value.lower()) == ("", "all")
        for word, given in self._named("options", line[every_actor:]):
            if word.name in ("type", "class"):
                self._select([Parameter("", f"{given.value}.")])
            elif word.name in ("element", "object"):
                self._select([given])
            elif word.name == "Datapath":
                self.files.change_folder(given.value)
            else:
                self._emit("Set", [(word.name, self._value(word, given))])
        if solve:
            self._emit("Solve", [])

    def _redirect(self, line: Sequence[Parameter], *, returns: bool) -> None:
        if not line:
            raise ValueError("names no file")
        path, before = self.files.find(line[0].value, f"{line[0].value}.dss"), self.files.folder
        if path.resolve() in self._open or len(self._open) >= MAX_DEPTH:
            raise ValueError(f"{quote(line[0].value)} leads back to itself, or over {MAX_DEPTH} files deep")
        self.read(path)
        self.files.folder = before if returns else path.parent

    def _read_places(self, command: str, line: Sequence[Parameter]) -> None:
        """Coordinates change no result, so they are not in the digest."""
        if command == "SetBusXY":
            given = {p.name[:1].lower() or key: p.value for key, p in zip("bxy", line, strict=False)}
            self.places |= coordinates.places([[given.get(key, "") for key in "bxy"]])
            return
        typed = line[0].value if line else ""
        try:
            text = self.files.text(self.files.find(typed), hashed=False)
        except (ValueError, InputError):
            self.draft.notes.append(f"The coordinates in {quote(typed)} could not be read.")
            return
        self.places |= coordinates.places(coordinates.rows(text), north_first=command == "LatLongCoords")

    def _copy(self, typed: str, of_shape: bool) -> str:
        if not of_shape:
            return self.files.name_for_copy(typed)
        try:
            self.shape_data.add(name := self.files.name_for_copy(typed))
        except ValueError as error:
            self.missing_shapes[typed] = self.problem(str(error))
            return "missing"
        return name

    def _substituted(self, given: Parameter) -> Parameter:
        """With the value of each `var @name` in its place."""
        if "@" not in given.value:
            return given
        if whole := self._variables.get(given.value.lower()):
            self.files.spend_bytes(len(whole.value))
            return whole._replace(name=given.name)

        def value(match: re.Match[str]) -> str:
            known = self._variables.get(match[0].lower())
            self.files.spend_bytes(len(known.value) if known else 0)
            return known.value if known else match[0]

        return given._replace(value=re.sub(r"(?<![^\s,=|])@[^\s,=|.^]+", value, given.value))

    def _emit(self, command: str, settings: list[tuple[str, str]], kind: str = "", name: str = "") -> None:
        name = name or (self._name if kind else "")
        if kind and (not name or "@" in name or "=" in name or not name.isprintable()):
            raise ValueError(f"{quote(name)} cannot be the name of a {kind}")
        if kind and not name.isalnum():
            _ = Parameter("", name, '"').written  # raises ValueError if no quotes can hold it
        statement = Statement(command, kind, name, settings, *self._place)
        if not self._plain and "\ufffd" in statement.written.text:  # two names could become one
            raise ValueError("has a letter that cannot be read; save the file as UTF-8")
        self.draft.statements.append(statement)


@cache
def _ordinary(kind: str, typed: str) -> str:
    """The property's name in full, if any value of it is passed on as it is; else empty."""
    word = look_up(kind, unquoted(typed))
    special = word.name in (*_FILE_PROPERTIES, "Action") or (kind, word.name) in _ONLY_VALUES
    return word.name if word.treatment is Treatment.ALLOW and not special else ""


def _checked(given: Parameter) -> Parameter:
    """A value that names no file and no variable."""
    if "=" in given.value or not given.value.replace("\t", " ").isprintable():
        raise ValueError(f"{quote(given.value)} cannot be read as a value")
    if unknown := re.search(r"(?<![^\s,|(\[{\"'])@[^\s,|]*", given.value):
        raise ValueError(f"the variable {quote(unknown[0])} has no value")
    return given


def _plain(given: Parameter) -> tuple[str, str]:
    """A parameter of a command that takes only names and numbers."""
    if not re.fullmatch(r"\w*", given.name):
        raise ValueError(f"{quote(given.name)} is not a parameter")
    return given.name, _checked(given).written
