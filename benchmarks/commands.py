"""Whole commands, in wall time and as multiples of `python -c "import pandapower.networks"`.

    python -m benchmarks.commands [--repeats N]

The commands take turns, so that a slow spell of the machine falls on all of them.
"""

import argparse
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.synthetic import synthetic_feeder, write_tables

CASES = Path(__file__).parents[1] / "fixtures" / "cases"
IMPORT = "`import pandapower.networks`"


def commands(folder: Path) -> dict[str, list[str]]:
    """Python's arguments, by the name of the row."""
    shutil.copytree(CASES, folder / "cases")
    two_ties = folder / "cases" / "two-ties"
    (two_ties / "ac.toml").write_text(f'model = "ac"\n{(two_ties / "study.toml").read_text()}')
    studies = {
        "`one-tie`": CASES / "one-tie",
        "`two-ties-day`": CASES / "two-ties-day",
        "500 buses, 100 DERs": write_tables(synthetic_feeder(500, 100, 1), folder / "synthetic"),
        '`two-ties`, `model = "ac"`': two_ties / "ac.toml",
        "`two-ties`": two_ties,
    }
    program, out = ["-m", "tdverify"], str(folder / "out")
    return {
        IMPORT: ["-c", "import pandapower.networks"],
        **{
            f"`certify` {name}": [*program, "certify", str(path), "--out", out]
            for name, path in studies.items()
        },
        "`check` `two-ties`": [*program, "check", out],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5)
    repeats = parser.parse_args().repeats
    with tempfile.TemporaryDirectory() as folder:
        chosen = commands(Path(folder))
        seconds: dict[str, list[float]] = {name: [] for name in chosen}
        statuses = {}
        for _ in range(repeats):
            for name, arguments in chosen.items():
                start = time.perf_counter()
                statuses[name] = subprocess.run([sys.executable, *arguments], capture_output=True).returncode
                seconds[name].append(time.perf_counter() - start)
    medians = {name: statistics.median(each) for name, each in seconds.items()}
    print("| command | seconds | times the import | exit status |\n| --- | --- | --- | --- |")
    for name, median in medians.items():
        print(f"| {name} | {median:.1f} | {median / medians[IMPORT]:.1f} | {statuses[name]} |")


if __name__ == "__main__":
    main()
