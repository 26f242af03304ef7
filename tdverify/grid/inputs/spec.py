"""The keys of a study file, each checked on its own."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from fractions import Fraction
from pathlib import Path
from typing import Any

from tdverify.files.text import quote, suggest
from tdverify.files.toml import TomlTable
from tdverify.grid import Allocation, Allowance, BusId, CheckSettings, View
from tdverify.grid.bus_names import as_bus
from tdverify.grid.components import Uncertainty
from tdverify.grid.inputs.offer_terms import read_offer_terms
from tdverify.grid.study import OfferTerms

STUDY_VERSION = 1
UNRATED = "Some lines have no rating, so nothing limits their current. Rate them, or set limits.{key}."

# The keys of [uncertainty], with the most that each may be and its unit.
_UNCERTAIN = {"load_percent": (90, 100), "generation_percent": (100, 100), "voltage_pu": (0.1, 1)}
_NO_BUS: BusId = 0
_PLAUSIBLE_PU = (Fraction(0), Fraction(2))


@dataclass(frozen=True)
class Selection:
    """The buses or branches that a key lists, each as its one or two buses."""

    section: TomlTable
    key: str
    items: list[tuple[BusId, ...]] | None  # None if the key is absent

    def reject(self, causes: list[str]) -> None:
        if causes:
            self.section.reject(self.key, "; ".join(causes[:20]))


@dataclass(frozen=True)
class Boundary:
    section: TomlTable
    bus: BusId
    p_max_mw: Fraction
    q_max_mvar: Fraction
    v_pu: Fraction | None
    feeds: list[BusId]


@dataclass(frozen=True)
class Limits:
    """`[limits]` and `[monitor]`. None leaves the network's own limit."""

    section: TomlTable
    v_min_pu: Fraction | None
    v_max_pu: Fraction | None
    branch_mw: dict[str, Fraction | None]  # by table
    angle_rad: Fraction | None
    monitored: dict[str, Selection]  # by table
    allowance: Allowance | None
    unrated_line_amps: Fraction | None


@dataclass(frozen=True)
class Spec:
    """A study as it was typed. What is absent or was refused is empty or None."""

    name: str
    network: str
    ders: Path | None
    profile: Path | None
    commitment: bool
    model: str
    view: View
    allocation: Allocation
    generators: str
    active: bool  # `controls`
    close_lines: Selection
    open_lines: Selection
    boundaries: list[Boundary]
    limits: Limits
    settings: CheckSettings
    uncertainty: Uncertainty | None
    offer: OfferTerms | None


def read_spec(top: TomlTable) -> Spec:
    if top.integer("version", default=STUDY_VERSION) != STUDY_VERSION:
        top.reject("version", f"must be {STUDY_VERSION}, the only version that this tdverify reads")
    boundaries = [_boundary(section) for section in top.sections("boundary")]
    if not boundaries:
        top.reject("boundary", "is missing: add a [[boundary]] table with bus, p_max_mw and q_max_mvar")
    return Spec(
        name=_name(top),
        network=top.text("network"),
        ders=top.path("ders") if top.text("ders", default="") else None,
        profile=top.path("profile") if top.text("profile", default="") else None,
        commitment=top.flag("commitment", default=False),
        model=_choice(top, "model", ("paper", "ac"), "paper"),
        view=(view := _view(top)),
        allocation=_allocation(top, view),
        generators=_choice(top, "generators", ("fixed", "ders"), ""),
        active=_choice(top, "controls", ("held", "active"), "held") == "active",
        close_lines=_branches(top, "close_lines"),
        open_lines=_branches(top, "open_lines"),
        boundaries=boundaries,
        limits=_limits(top.section("limits"), top.section("monitor")),
        settings=_settings(top.section("checks")),
        uncertainty=_uncertainty(top.section("uncertainty")) if top.has("uncertainty") else None,
        offer=read_offer_terms(top, _view(top), len(boundaries)),
    )


def _name(top: TomlTable) -> str:
    file = Path(top.file).absolute()
    name = top.text("name", default=file.parent.name if file.stem == "study" else file.stem)
    if len(name) > 200 or any(character < " " for character in name):
        top.reject("name", "must be one line of at most 200 characters")
    return name


def _choice(section: TomlTable, key: str, words: Sequence[str], default: str) -> str:
    word = section.text(key, default=default).lower()
    if word != default and word not in words:
        section.reject(key, f"cannot be {quote(word)}" + suggest(word, words))
        return default
    return word


def _view(top: TomlTable) -> View:
    view = _choice(top, "view", [each.value for each in View], "ders")
    if view != "ders" and top.flag("commitment", default=False):
        cause = "hides the DERs" if view != View.ENVELOPES else "is for sites that act alone"
        cause += ", so it cannot carry their commitment"
        top.reject("view", f'{quote(view)} {cause}; remove commitment, or use view = "ders"')
    return View(view)


def _allocation(top: TomlTable, view: View) -> Allocation:
    if top.has("envelopes") and view is not View.ENVELOPES and top.accepted("view"):
        top.reject("envelopes", 'has no effect without view = "envelopes"')
    words = [each.value for each in Allocation]
    return Allocation(_choice(top.section("envelopes"), "allocation", words, Allocation.PROPORTIONAL))


def _allowance(section: TomlTable) -> Allowance | None:
    no_worse = _choice(section, "existing", ("strict", "no-worse"), "strict") == "no-worse"
    given = {}
    for unit, most in (("pu", Fraction(1, 10)), ("percent", Fraction(100))):
        if section.has(key := f"allowance_{unit}"):
            given[unit] = section.number(key)
            if not no_worse:
                section.reject(key, 'has no effect without existing = "no-worse"')
            elif not 0 <= given[unit] <= most:
                section.reject(key, f"must lie between 0 and {float(most):g}, not {float(given[unit]):g}")
    return Allowance(**given) if no_worse else None


def _uncertainty(section: TomlTable) -> Uncertainty | None:
    """A table of zeros is as none."""
    bounds = []
    for key, (most, scale) in _UNCERTAIN.items():
        bounds.append(section.number(key) / scale if section.has(key) else Fraction(0))
        if not 0 <= bounds[-1] * scale <= most:
            given = f"{float(bounds[-1] * scale):g}"
            section.reject(key, f"is how far the forecast may be off, from 0 to {float(most):g}, not {given}")
    return Uncertainty(*bounds) if any(bounds) else None


def _line_amps(section: TomlTable) -> Fraction | None:
    if not section.has(key := "unrated_line_amps"):
        return None
    amps = section.number(key)
    if not 0 < amps <= 100_000:
        section.reject(key, f"must be above 0 and at most 100,000, not {float(amps):g}")
    return amps if section.accepted(key) else None


def _boundary(section: TomlTable) -> Boundary:
    return Boundary(
        section,
        section.get("bus", as_bus, _NO_BUS),
        _size(section, "p_max_mw"),
        _size(section, "q_max_mvar"),
        _voltage(section, "v_pu"),
        section.array("feeds", as_bus),
    )


def _limits(section: TomlTable, monitor: TomlTable) -> Limits:
    low, high = _voltage(section, "v_min_pu"), _voltage(section, "v_max_pu")
    if low is not None and high is not None and low > high:
        section.reject("v_min_pu", "is above v_max_pu")
    line_mw, transformer_mw, angle_rad = (
        _size(section, key) if section.has(key) else None
        for key in ("line_mw", "transformer_mw", "angle_rad")
    )
    buses: list[tuple[BusId, ...]] = [(bus,) for bus in monitor.array("buses", as_bus)]
    monitored = {
        "bus": Selection(monitor, "buses", buses if monitor.has("buses") else None),
        "line": _branches(monitor, "lines"),
        "trafo": _branches(monitor, "transformers"),
    }
    return Limits(
        section,
        low,
        high,
        {"line": line_mw, "trafo": transformer_mw},
        angle_rad,
        monitored,
        _allowance(section),
        _line_amps(section),
    )


def _settings(section: TomlTable) -> CheckSettings:
    seed = section.integer("seed", default=CheckSettings.seed)
    if not 0 <= seed < 2**32:
        section.reject("seed", f"must lie between 0 and {2**32 - 1}")
    names = [field.name for field in fields(CheckSettings) if field.name != "seed"]
    thresholds: dict[str, Any] = {name: float(_size(section, name)) for name in names if section.has(name)}
    return replace(CheckSettings(seed=seed), **thresholds)


def _size(section: TomlTable, key: str) -> Fraction:
    value = section.number(key)
    if value < 0:
        section.reject(key, "must not be negative")
    return value


def _voltage(section: TomlTable, key: str) -> Fraction | None:
    if not section.has(key):
        return None
    value = section.number(key)
    if not _PLAUSIBLE_PU[0] < value <= _PLAUSIBLE_PU[1]:
        section.reject(key, f"is in p.u., so it must be above 0 and at most 2, not {float(value):g}")
    return value if section.accepted(key) else None


def _branches(section: TomlTable, key: str) -> Selection:
    return Selection(section, key, section.array(key, _as_branch) if section.has(key) else None)


def _as_branch(value: Any) -> tuple[BusId, ...]:
    if not isinstance(value, list) or len(value) != 2 or value[0] == value[1]:
        raise ValueError("must list pairs of buses, such as [[20, 7], [24, 28]]")
    return tuple(map(as_bus, value))
