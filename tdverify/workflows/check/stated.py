"""Whatever the report was made from that no link confirmed."""

from collections.abc import Iterator

from tdverify.workflows.check.folder import Folder, unchecked

STATED = "stated and unconfirmed: "


def confirm(folder: Folder) -> Iterator[str]:
    report = folder.report
    parts = [
        f"{key}.{name}" for key in ("facts", "region", "checks", "hashes") for name in report.get(key, ())
    ]
    left = [path for path in ("title", *parts, "seed", "versions") if path not in folder.confirmed]
    yield unchecked(f"in report.json, these are {STATED}{', '.join(left)}")
