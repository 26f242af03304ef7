"""The proof leads from the stored model to region.csv, and the report claims no more than it proves."""

from collections.abc import Iterator

from tdverify.checks.proof import THRESHOLDS, proof_figures
from tdverify.checks.result import Status
from tdverify.proof.checker import check_files, read_model, require
from tdverify.support.wording import name_hours
from tdverify.workflows.check.folder import Folder, unchecked
from tdverify.workflows.layout import FIRM_CLAIM

_PROVED = {
    "exact": "The region is exactly the projection of the stored model.",
    "safe": "The region lies inside the projection of the stored model. It may be smaller.",
}


def confirm(folder: Folder) -> Iterator[str]:
    stated = folder.report["region"]
    kinds = [hour["kind"] for hour in stated["hours"]]
    kind = "safe" if "safe" in kinds else "exact"
    require({stated["kind"], *kinds} <= _PROVED.keys(), "the report's region is neither exact nor safe")
    require(stated["kind"] == kind, f"the report calls the region {stated['kind']}, but its hours {kind}")
    require(kind == "exact" or FIRM_CLAIM not in folder.roles, "a firm offer's audit needs the exact region")
    if folder.public:
        yield unchecked("the proof, and so that the region is safe or complete. That needs private/")
    else:
        model, proof, region = map(folder.read, ("model", "proof", "region"))
        proved = check_files(model, proof, region)
        hours = list(read_model(model)[2])
        require(hours == [hour["hour"] for hour in stated["hours"]], "the report's hours are not the model's")
        for k in (k for k, each in enumerate(kinds) if proved == "safe" and each == "exact"):
            exact = check_files(model, proof, region, slice(k, k + 1)) == "exact"
            require(exact, f"the report calls hour {hours[k]} exact, but it is only proved safe")
        check = folder.checks.get("proof")
        if check and check.status is Status.PASS:
            same = (check.figures, check.thresholds) == (proof_figures(len(proof)), THRESHOLDS)
            require(same, "the report's figures of `proof` are not those of the proof")
            folder.confirmed.add("checks.proof")
        yield _PROVED[proved]
    if empty := [hour for hour, region in folder.region.items() if region.is_plainly_empty]:
        yield f"The region is EMPTY in {name_hours(empty)}."
