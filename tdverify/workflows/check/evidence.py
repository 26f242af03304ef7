"""An audit's evidence shows what its report says of the claim. All but its lifts is public."""

from collections.abc import Iterator

from tdverify.proof.audit_checker import QUESTIONS, check_report
from tdverify.workflows.check.folder import Folder, unchecked
from tdverify.workflows.layout import AUDIT_PATHS, FIRM_CLAIM


def confirm(folder: Folder) -> Iterator[str]:
    if folder.is_audit and FIRM_CLAIM not in folder.roles and not folder.facts.of_envelopes:
        roles = ["region", "claim", "evidence", *(role for role in folder.roles if role in AUDIT_PATHS)]
        if trusted := "lifts" in roles and folder.public:
            roles.remove("lifts")
        roles += ["model"] * ("lifts" in roles)
        yield check_report(folder.report, {role: folder.read(role) for role in roles})
        if trusted:
            yield unchecked("that those cuts and points are the model's. That needs private/")
        else:
            folder.confirmed |= {f"checks.{name}" for name in QUESTIONS}
