"""From a study file to a Study. The kind of network is chosen here."""

import hashlib
import os
from dataclasses import replace
from importlib import import_module
from pathlib import Path

from tdverify.files.text import read_bytes
from tdverify.files.toml import read_toml
from tdverify.grid import Formulation, Study, View
from tdverify.grid.balanced.holding import held_buses
from tdverify.grid.inputs.spec import read_spec
from tdverify.grid.inverters import with_fixed_mvar, with_mvar_ranges
from tdverify.grid.opendss.script.paths import is_script
from tdverify.support.logs import quietly

_ONE_ANGLE = "The envelopes hold with the ties at one angle, so not while the grid sends power through them."


def kind_of(network: str, base: Path) -> str:
    """The package that reads this network."""
    return "opendss" if is_script(network, base) else "balanced"


def load_study(path: str | os.PathLike[str]) -> Study:
    """Read a study file, or the `study.toml` in a folder. An InputError lists every problem found."""
    file = Path(path) / "study.toml" if os.path.isdir(path) else Path(path)  # noqa: PTH112 (never raises)
    with quietly(), read_toml(file) as top:
        spec = read_spec(top)
        kind = kind_of(spec.network, file.parent)
        if spec.uncertainty and kind == "balanced" and spec.model != "ac" and spec.view is not View.ENVELOPES:
            top.reject(
                "uncertainty",
                'is more than the paper\'s model can carry; set model = "ac", whose proof covers it',
            )
        study: Study = import_module(f"tdverify.grid.{kind}.reader.load").read_network(spec, top)
        if spec.uncertainty and study and spec.model == "ac" and (held := held_buses(study.feeder)):
            cause = "has equal voltage limits, which no Mvar that is set before the error is known can keep"
            top.reject("uncertainty", f"bus {held[0].number} {cause}; widen them, or leave the table out")
        if spec.view is View.ENVELOPES and study and not study.feeder.ders:
            top.reject("view", 'is "envelopes", but the study has no DER to give one to')
    files = {"study": file, "ders": spec.ders, "profile": spec.profile}
    hashes = {role: hashlib.sha256(read_bytes(path)).hexdigest() for role, path in files.items() if path}
    proved = Formulation.AC if kind == "balanced" else Formulation.PHASES
    formulation = proved if spec.model == "ac" else study.formulation
    study = replace(
        study,
        feeder=with_mvar_ranges(replace(study.feeder, uncertainty=spec.uncertainty)),
        settings=spec.settings,
        formulation=formulation,
        view=spec.view,
        active=spec.active,
        searched=spec.active
        or formulation is Formulation.PHASES
        or (bool(spec.uncertainty or spec.offer) and spec.model != "ac"),
        offer=spec.offer,
        allowance=spec.limits.allowance,
        input_hashes={**hashes, **study.input_hashes},
    )
    if spec.view is View.ENVELOPES:  # which rest on AC power flow, by a proof or else by a search
        searched = study.searched or not study.formulation.proved
        study = replace(
            study, feeder=with_fixed_mvar(study.feeder), allocation=spec.allocation, searched=searched
        )
        study = replace(study, notices=(*study.notices, *[_ONE_ANGLE] * (len(study.feeder.ties) > 1)))
    if study.allowance is None:
        return study
    from tdverify.grid.baseline import no_worse

    return no_worse(study, study.allowance)
