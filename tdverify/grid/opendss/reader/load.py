"""From a study that names an OpenDSS script to its feeder and its notes."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import fmean

from tdverify.files.text import listing, quote
from tdverify.files.toml import TomlTable, relative_path
from tdverify.grid import Bus, Der, Feeder, Formulation, Study, Tie, View
from tdverify.grid.bus_names import MAX_NAME_LENGTH, as_bus
from tdverify.grid.inputs.profile import Period, read_profile
from tdverify.grid.inputs.spec import UNRATED, Spec
from tdverify.grid.opendss.data import Connections, DssCommand
from tdverify.grid.opendss.inventory import Inventory, SeriesElement
from tdverify.grid.opendss.network import OpenDssNetwork
from tdverify.grid.opendss.reader import soundness
from tdverify.grid.opendss.reader.ders import DerPlacement
from tdverify.grid.opendss.reader.selections import BusFinder, switch_lines, switching_edits
from tdverify.grid.opendss.reader.units import hourly_edits, injection_of, named, uncertain
from tdverify.grid.opendss.script.paths import locate
from tdverify.grid.opendss.script.reader import read_script
from tdverify.grid.opendss.session import Session
from tdverify.grid.opendss.topology import Topology
from tdverify.grid.phases import Conductor
from tdverify.grid.rounding import shorten
from tdverify.support.errors import InputError, Problem
from tdverify.support.wording import Remark, name_hours

FROZEN = "Regulators and switched capacitors stay where each hour's solution without the DERs puts them."
FROZEN_INVERTERS = "The feeder's own inverters keep the MW and Mvar that their curves give without the DERs."


def read_network(spec: Spec, top: TomlTable) -> Study | None:
    """The study's feeder and network, or None if `top` has been told of a problem."""
    _refuse_balanced_keys(spec, top)
    base = Path(top.file).parent
    try:
        path, moved = locate(spec.network, base)
    except ValueError as error:
        raise InputError(Problem(top.file, "network", str(error))) from None
    reader = _StudyReader(spec, top, path if path and not moved else relative_path(spec.network, base))
    return reader.read()


def _refuse_balanced_keys(spec: Spec, top: TomlTable) -> None:
    limits = spec.limits.section
    if spec.model == "ac" and spec.view not in (View.OFFER, View.ENVELOPES):
        cause = 'is proved on a three-phase network only with view = "offer" or "envelopes"'
        top.reject("model", f'"ac" {cause}; choose one, or remove the key and use certify --ac-safe')
    for key in filter(limits.has, ("line_mw", "transformer_mw")):
        limits.reject(key, "does not apply to a three-phase feeder; state normamps or normhkva in its script")
    for key in ("v_min_pu", "v_max_pu"):
        if not limits.has(key) and spec.limits.monitored["bus"].items != []:
            limits.reject(key, "is needed, since an OpenDSS feeder has no voltage limits of its own")
    if len(spec.boundaries) > 1:
        top.reject("boundary", "a three-phase feeder can have only one, at its source")
    for boundary in (each for each in spec.boundaries if each.feeds):
        boundary.section.reject(
            "feeds", "does not apply to a three-phase feeder, whose boundary is its source"
        )


def _frozen(controlled: Iterable[str]) -> Iterator[str]:
    kinds = {name.partition(".")[0] for name in controlled}
    yield from [Remark(FROZEN)] if kinds & {"transformer", "capacitor"} else []
    yield from [Remark(FROZEN_INVERTERS)] if "invcontrol" in kinds else []


class _StudyReader:
    def __init__(self, spec: Spec, top: TomlTable, path: Path) -> None:
        self.spec, self.top = spec, top
        self.script = read_script(path)
        self.session = Session.of(self.script)
        self.notes = list(self.script.notes)
        self.findings = soundness.Findings(self.script.file, self.notes, list(self.script.notices))
        self._note = self.findings.note
        self.edits: list[str] = []  # the study's changes to the script, for every hour

    def read(self) -> Study | None:
        inventory = self._inventory(settled=not (self.spec.close_lines.items or self.spec.open_lines.items))
        tie = self._tie(inventory)
        inventory = self._switched(inventory)
        topology = self._topology(inventory)
        buses, conductors = self._monitored(inventory, topology)
        live = [unit for unit in inventory.units if unit.bus in topology.phases]
        placing = DerPlacement(self.spec, self.top, self.edits, self.notes)
        ders, periods = list[Der](), list[Period]()
        with self.top.gather():
            ders = placing.ders(inventory, topology, live)
            live = placing.fixed(live, self.session.file)
            injections, profile = list(map(injection_of, live)), self.spec.profile
            made = [der for der in ders if der.replaces.startswith(("pvsystem.", "generator."))]
            following = {der.name: der.p_max_mw for der in made}
            periods = (
                read_profile(profile, ders, injections, following, complete=True)
                if profile
                else [Period(1, injections)]
            )
        if tie is None or self.top.has_problems:
            return None
        hours = tuple(period.hour() for period in periods)
        feeder = Feeder(
            self.spec.name, buses, (), tuple(ders), (tie,), hours, self.spec.commitment, conductors=conductors
        )
        connections = Connections(
            tuple(topology.voltages),
            conductors,
            *placing.connected(ders),
            tuple(uncertain(live, self.spec.uncertainty)),
        )
        changes = (hourly_edits(live, p.injections) if self.spec.profile else () for p in periods)
        edits = {
            p.number: self._statements([*self.edits, *each]) for p, each in zip(periods, changes, strict=True)
        }
        network = OpenDssNetwork(self.script, edits, connections, topology.layout(self.script.places))
        self._settle(network, soundness.tripped(inventory.controlled))
        network = replace(network, devices=self.session.devices())
        frozen = [*placing.notices(inventory)] if self.spec.active else _frozen(inventory.controlled)
        return Study(
            feeder,
            network=network,
            input_hashes={"network": self.script.digest},
            notes=tuple(self.notes),
            formulation=Formulation.TANGENT,
            notices=tuple(dict.fromkeys([*self.findings.notices, *frozen])),
        )

    def _inventory(self, *, settled: bool) -> Inventory:
        return soundness.solved_inventory(
            self.findings, self.session, self._statements(self.edits), settled=settled
        )

    def _tie(self, inventory: Inventory) -> Tie | None:
        """Of a source for each phase, the voltage is their mean."""
        soundness.check_sources(self.findings, inventory)
        if self.spec.profile and inventory.year not in (0, 1):
            cause = (
                f"Set Year={inventory.year} would grow the profile's loads; remove it, and scale them there"
            )
            raise self.findings.refusal(cause)
        sources = inventory.sources
        bus, v_pu = next(iter(sources.values())).bus, fmean(source.pu for source in sources.values())
        for boundary in self.spec.boundaries[:1]:
            if str(boundary.bus).lower() != str(tie_bus := as_bus(bus[:MAX_NAME_LENGTH])):
                boundary.section.reject("bus", f"must be {quote(bus)}, the bus of the feeder's source")
            if held := boundary.v_pu:
                self.edits += (
                    f"Edit {named(k)} pu={float(held) * (s.pu / v_pu)}" for k, s in sources.items()
                )
            return Tie(tie_bus, boundary.p_max_mw, boundary.q_max_mvar, boundary.v_pu or shorten(v_pu))
        return None

    def _switched(self, inventory: Inventory) -> Inventory:
        switched = switch_lines(self.spec, inventory)
        if not switched:
            return inventory
        self.edits += switching_edits(switched)
        inventory = self._inventory(settled=True)
        for selection, closed in ((self.spec.close_lines, True), (self.spec.open_lines, False)):
            lines = [each for each in inventory.series if switched.get(each.name) is closed]
            selection.reject(
                [f"a control switches {each.name} back" for each in lines if each.closed != closed]
            )
            self._note(f"{'Closed' if closed else 'Opened'} by the study", (each.name for each in lines))
        return inventory

    def _topology(self, inventory: Inventory) -> Topology:
        topology = Topology(inventory, self.script.bases)
        soundness.check_supply(self.findings, inventory, topology)
        soundness.check_bases(self.findings, topology)
        self._note("Three-wire, so judged line to line", (f"bus {b}" for b in sorted(topology.three_wire)))
        return topology

    def _monitored(
        self, inventory: Inventory, topology: Topology
    ) -> tuple[tuple[Bus, ...], tuple[Conductor, ...]]:
        limits, finder = self.spec.limits, BusFinder(inventory)

        def chosen(table: str, candidates: Mapping[str, frozenset[str]], kind: str, heading: str) -> set[str]:
            selection = limits.monitored[table]
            names = set(candidates) if selection.items is None else finder.select(selection, candidates, kind)
            self._note(heading, (name for name in candidates if name not in names))
            return names

        live = {each.bus: frozenset([each.bus]) for each in topology.voltages}
        watched = chosen("bus", live, "voltage at bus", "Voltage not monitored")
        buses = tuple(
            Bus(each.name, limits.v_min_pu, limits.v_max_pu) if each.bus in watched else Bus(each.name)
            for each in topology.voltages
        )
        rated = self._rated(inventory.series)
        names = set[str]()
        for table, kind in (("line", "line"), ("trafo", "transformer")):
            ends = {
                each.name: frozenset(each.buses)
                for each in rated
                if each.is_transformer == (table == "trafo")
            }
            names |= chosen(table, ends, f"rated {kind} between buses", "Current not monitored")
        # One winding that is overloaded already must not widen the limit of another.
        conductors = partial(topology.conductors, by_winding=limits.allowance is not None)
        return buses, tuple(c for each in rated if each.name in names for c in conductors(each))

    def _rated(self, series: list[SeriesElement]) -> list[SeriesElement]:
        """The elements whose current has a limit, `unrated_line_amps` included."""
        limits = self.spec.limits
        lines = {
            each.name: each
            for each in series
            if each.name[:5] == "line." and not each.terminals[0].rating_amps
        }
        if amps := float(limits.unrated_line_amps or 0):
            self._note(f"No stated rating, so held to {amps:g} A", lines)
            series = [each.rated(amps) if each.name in lines else each for each in series]
        elif limits.monitored["line"].items is None and any(each.closed for each in lines.values()):
            self.findings.notices.append(UNRATED.format(key="unrated_line_amps"))
        unrated = (each.name for each in series if not each.terminals[0].rating_amps)
        self._note("No stated rating, so no limit on current", unrated)
        return [each for each in series if each.terminals[0].rating_amps]

    def _settle(self, network: OpenDssNetwork, tripped: list[str]) -> None:
        settings = dict[str, list[int]]()
        for hour, edits in network.edits.items():
            settled = self.session.load(edits, network.connections, self.spec.active)
            controlled = self.session.controlled()
            opened = (name for name in soundness.tripped(controlled) if name not in tripped)
            soundness.refuse_tripped(self.findings, opened, f" in hour {hour}")
            if not settled:
                raise self.findings.refusal(
                    f"OpenDSS finds no settled solution without the DERs in hour {hour}"
                )
            if self.spec.model == "ac":
                self.session.loads()  # which refuses what the proof does not cover, before any search
            if controlled:
                states = listing((" ".join(pair) for pair in controlled.items()), most=100)
                settings.setdefault(states, []).append(hour)
        self.notes += (
            f"{'Idle' if self.spec.active else 'Held'} in {name_hours(hours)}: {states}."
            for states, hours in settings.items()
        )

    def _statements(self, texts: Iterable[str]) -> tuple[DssCommand, ...]:
        return tuple(DssCommand(text, self.top.file) for text in texts)
