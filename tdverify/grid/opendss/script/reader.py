"""Reading an OpenDSS script. OpenDSS never sees the user's text, only statements written anew from it.

Each names its object and its properties in full, so no abbreviation, position or variable can make OpenDSS
read it as anything but what the allow-list passed. Files are opened here, and data files are copied.
"""

import hashlib
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

from tdverify.files.text import MAX_BYTES, MEGABYTE, decode, listing, quote, read_bytes
from tdverify.grid.layout import Place
from tdverify.grid.opendss.data import DssCommand, Script
from tdverify.grid.opendss.script import coordinates
from tdverify.grid.opendss.script.paths import locate
from tdverify.grid.opendss.script.tokens import Parameter, code_lines, parameters
from tdverify.grid.opendss.script.vocabulary import Keyword, Treatment, following, is_allowed_class, look_up
from tdverify.support.errors import InputError, Problem

MAX_DEPTH = 30
MAX_FILES = 50_000
MAX_LINES = 2_000_000
MAX_PROBLEMS = 50

_SKIPPED_CLASSES = ("monitor",)
_DEFAULT_RATED = ("line", "linecode", "reactor")  # OpenDSS gives these a rating that nobody stated
_UNRATED = "NormAmps=0"
_BRING_RATINGS = ("LineCode", "Geometry", "Spacing", "Wires", "CNCables", "TSCables", "Like")
_FILE_PROPERTIES = ("CSVFile", "PQCSVFile", "SngFile", "DblFile")
_FILE_KEYS = ("file", "sngfile", "dblfile")
_NO_PAST = "it depends on the past, and a snapshot has none"
_ONLY_VALUES = {
    ("options", "mode"): ("snapshot", "give the hours in the study's profile"),
    ("options", "Loadmodel"): ("powerflow", "loads must follow their own models"),
    ("options", "Cktmodel"): ("multiphase", "give the feeder with all its phases"),
    ("options", "Allowduplicates"): ("no false", "give each element a name of its own"),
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
    reader.read(path)
    if not reader.problems and not reader.has_circuit:
        reader.problems.append(Problem(str(path), "", "has no `New Circuit`; name the feeder's master file"))
    if reader.problems:
        raise InputError(*reader.problems)
    notes = list(dict.fromkeys(reader.notes))
    if reader.skipped:
        skipped = listing(sorted(reader.skipped), most=30)
        notes.append(f"Skipped in the OpenDSS script, as they cannot change a power flow: {skipped}.")
    return Script(
        str(path),
        tuple(reader.statements),
        reader.data,
        reader.digest.hexdigest(),
        tuple(notes),
        reader.places,
    )


class _Reader:
    def __init__(self, folder: Path) -> None:
        self.statements: list[DssCommand] = []
        self.data: dict[str, bytes] = {}
        self.places: dict[str, Place] = {}
        self.problems: list[Problem] = []
        self.notes: list[str] = []
        self.skipped: set[str] = set()
        self.digest = hashlib.sha256()
        self.has_circuit = False
        self._folder = folder
        self._open: list[Path] = []
        self._place = ("", 0)
        self._class = self._name = ""  # of the object that `~` continues
        self._defined: set[str] = set()
        self._ratings: dict[str, str] = {}
        self._variables: dict[str, Parameter] = {}
        self._used: Counter[str] = Counter()

    def read(self, path: Path) -> None:
        text = decode(self._content(path), str(path))[0]
        self._open.append(path.resolve())
        self._folder = path.parent
        for number, line in code_lines(text):
            self._place = str(path), number
            self._spend("lines", 1, MAX_LINES)
            try:
                if found := parameters(line):
                    self._interpret([self._substituted(each) for each in found])
            except ValueError as error:
                self.problems.append(Problem(str(path), f"line {number}", str(error)))
                if len(self.problems) >= MAX_PROBLEMS:
                    raise InputError(*self.problems) from None
        self._open.pop()

    def _interpret(self, line: list[Parameter]) -> None:
        first, *rest = line
        if first.name:  # Class.name.property=value
            target, _, name = first.name.rpartition(".")
            if target:
                self._select([Parameter("", target)])
            self._edit("Edit", [first._replace(name=name), *rest])
        elif first.value and self._passes(word := look_up("commands", first.value)):
            self._command(word.name, rest)

    def _command(self, command: str, rest: list[Parameter]) -> None:
        match command:
            case "New" | "Edit" | "BatchEdit":
                self._select(rest)
                self._edit(command, rest[1:])
            case "More" | "M" | "~":
                self._edit("Edit", rest)
            case "Select" | "Open" | "Close" | "Enable" | "Disable":
                self._select(rest)
                if command != "Select" and is_allowed_class(self._class):
                    self._emit(command, self._object, *map(_plain, rest[1:]))
            case "Set" | "Solve":
                self._set(rest)
                if command == "Solve":
                    self._emit(command)
            case "Redirect" | "Compile":
                self._redirect(rest, returns=command == "Redirect")
            case "CD":
                self._change_folder(rest[0].value if rest else "")
            case "Buscoords" | "LatLongCoords" | "SetBusXY":
                self._read_places(command, rest)
            case "var":
                self._variables |= {each.name.lower(): each for each in rest if each.name.startswith("@")}
            case "Clear" | "ClearAll":
                self._emit("Clear")
                self._defined.clear()
                self.has_circuit = False
            case _:
                self._emit(command, *map(_plain, rest))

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
        if self._class in _SKIPPED_CLASSES:
            self.skipped.add(self._class.title())
        elif self._class != "circuit" and not is_allowed_class(self._class):
            self._class = _SKIPPED_CLASSES[0]  # so that the lines that continue it add no problems
            raise ValueError(f"{quote(line[0].value)} is of a class that cannot be modelled; remove it")

    @property
    def _object(self) -> str:
        if not re.fullmatch(r"[^@=]+", self._name) or not self._name.isprintable():
            raise ValueError(f"{quote(self._name)} cannot be the name of a {self._class}")
        return Parameter("", f"{self._class}.{self._name}").written

    def _edit(self, command: str, line: Sequence[Parameter]) -> None:
        if not self._class:
            raise ValueError("continues no object")
        if self._class in _SKIPPED_CLASSES or (self._class == "circuit" and command != "New"):
            return
        target, settings = self._object, []
        if self._class == "circuit":
            self._class, self._name, self.has_circuit = "vsource", "source", True
        if command == "New" and self._class in _DEFAULT_RATED and target.lower() not in self._defined:
            self._defined.add(target.lower())
            settings.append(_UNRATED)
        for word, given in self._named(self._class, line):
            if (self._class, word.name) == ("loadshape", "Action") and given.value[:1].lower() != "n":
                self.skipped.add("Action")  # all but Normalize write a file
            else:
                settings.append(f"{word.name}={self._value(word, given)}")
        self._emit(command, target, *settings, *self._lost_rating(target.lower(), settings))

    def _lost_rating(self, target: str, settings: Sequence[str]) -> list[str]:
        """A line's own stated rating, again, where OpenDSS would let a later line code wipe it out."""
        lost = False
        for setting in settings if self._class == "line" else ():
            name = setting.partition("=")[0]
            if name == "NormAmps":
                self._ratings[target] = setting
            lost = name != "NormAmps" and (lost or name in _BRING_RATINGS)
        return [self._ratings[target]] if lost and self._ratings.get(target, _UNRATED) != _UNRATED else []

    def _named(self, listed: str, line: Sequence[Parameter]) -> Iterator[tuple[Keyword, Parameter]]:
        position = -1
        for index, given in enumerate(line):
            if not given.value:  # OpenDSS reads no further
                if any(later.value for later in line[index:]):
                    raise ValueError(
                        "has an empty value, after which OpenDSS would ignore the line; remove it"
                    )
                return
            word = look_up(listed, given.name) if given.name else following(listed, position)
            position = word.position
            if only := _ONLY_VALUES.get((listed, word.name)):
                allowed, remedy = only
                if not any(value.startswith(given.value.lower()) for value in allowed.split()):
                    raise ValueError(f"{word.name}={quote(given.value)} cannot be modelled; {remedy}")
            if self._passes(word):
                yield word, given

    def _value(self, word: Keyword, given: Parameter) -> str:
        if word.name in _FILE_PROPERTIES:
            return self._copy(given.value)
        if "=" not in given.value:
            return _checked(given).written
        source, *options = parameters(given.value)
        keys = [key for key in _FILE_KEYS if source.name and key.startswith(source.name.lower())]
        if not keys:
            raise ValueError(f"{word.name} has a value that cannot be read: {quote(given.value)}")
        copied = self._copy(self._substituted(source).value)
        return Parameter("", " ".join([f"{keys[0]}={copied}", *map(_plain, options)]), "(").written

    def _set(self, line: Sequence[Parameter]) -> None:
        for word, given in self._named("options", line):
            if word.name in ("type", "class"):
                self._select([Parameter("", f"{given.value}.")])
            elif word.name in ("element", "object"):
                self._select([given])
            elif word.name == "Datapath":
                self._change_folder(given.value)
            else:
                self._emit("Set", f"{word.name}={self._value(word, given)}")

    def _redirect(self, line: Sequence[Parameter], *, returns: bool) -> None:
        if not line:
            raise ValueError("names no file")
        path, before = self._find(line[0].value, f"{line[0].value}.dss"), self._folder
        if path.resolve() in self._open or len(self._open) >= MAX_DEPTH:
            raise ValueError(f"{quote(line[0].value)} leads back to itself, or over {MAX_DEPTH} files deep")
        self.read(path)
        self._folder = before if returns else path.parent

    def _read_places(self, command: str, line: Sequence[Parameter]) -> None:
        """Coordinates change no result, so they are not in the digest."""
        if command == "SetBusXY":
            given = {p.name[:1].lower() or key: p.value for key, p in zip("bxy", line, strict=False)}
            self.places |= coordinates.places([[given.get(key, "") for key in "bxy"]])
            return
        typed = line[0].value if line else ""
        try:
            path = self._find(typed)
            text = decode(read_bytes(path), str(path))[0]
        except (ValueError, InputError):
            self.notes.append(f"The coordinates in {quote(typed)} could not be read.")
            return
        self._spend("MB", len(text), MAX_BYTES, MEGABYTE)
        self.places |= coordinates.places(coordinates.rows(text), north_first=command == "LatLongCoords")

    def _change_folder(self, typed: str) -> None:
        path = locate(typed, self._folder)[0]
        if path is not None and path.is_dir():
            self._folder = path
        else:
            self.notes.append(
                f"There is no folder {quote(typed)}, so the script stays in the one that it was in."
            )

    def _find(self, *names: str) -> Path:
        for name in names:
            path, moved = locate(name, self._folder)
            if path is not None and path.is_file():
                if moved:
                    self.notes.append(f"{quote(name)} was taken to be {path.name} beside the script.")
                return path
        raise ValueError(f"there is no file {quote(names[0])}")

    def _copy(self, typed: str) -> str:
        name = f"data{len(self.data)}"
        self.data[name] = self._content(self._find(typed))
        return name

    def _content(self, path: Path) -> bytes:
        content = read_bytes(path)
        self._spend("files", 1, MAX_FILES)
        self._spend("MB", len(content), MAX_BYTES, MEGABYTE)
        self.digest.update(hashlib.sha256(content).digest())
        return content

    def _spend(self, what: str, amount: int, most: int, unit: int = 1) -> None:
        self._used[what] += amount
        if self._used[what] > most:
            cause = f"the script and the files that it names come to more than {most // unit:,} {what}"
            raise InputError(*self.problems, Problem(self._place[0], f"line {self._place[1]}", cause))

    def _substituted(self, given: Parameter) -> Parameter:
        """With the value of each `var @name` in its place."""
        if "@" not in given.value:
            return given
        if whole := self._variables.get(given.value.lower()):
            return whole._replace(name=given.name)

        def value(match: re.Match[str]) -> str:
            known = self._variables.get(match[0].lower())
            self._spend("MB", len(known.value) if known else 0, MAX_BYTES, MEGABYTE)
            return known.value if known else match[0]

        return given._replace(value=re.sub(r"(?<![^\s,=|])@[^\s,=|.^]+", value, given.value))

    def _emit(self, *words: str) -> None:
        text = " ".join(words)
        if "\ufffd" in text:  # two names could become one
            raise ValueError("has a letter that cannot be read; save the file as UTF-8")
        self._spend("MB of statements", len(text), MAX_BYTES, MEGABYTE)
        self.statements.append(DssCommand(text, *self._place))


def _checked(given: Parameter) -> Parameter:
    """A value that names no file and no variable."""
    if "=" in given.value or not given.value.replace("\t", " ").isprintable():
        raise ValueError(f"{quote(given.value)} cannot be read as a value")
    if unknown := re.search(r"(?<![^\s,|(\[{\"'])@[^\s,|]*", given.value):
        raise ValueError(f"the variable {quote(unknown[0])} has no value")
    return given


def _plain(given: Parameter) -> str:
    """A parameter of a command that takes only names and numbers."""
    if not re.fullmatch(r"\w*", given.name):
        raise ValueError(f"{quote(given.name)} is not a parameter")
    return (f"{given.name}=" if given.name else "") + _checked(given).written
