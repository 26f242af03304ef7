"""Progress on standard error: a bar on a terminal, and plain lines elsewhere."""

import os
import shutil
import sys
import time

from tdverify.support.progress import Step

_FORMAT = "{desc} {n} of {total} {unit} |{bar}| {remaining} left"


class ProgressBar:
    """Call it with each line of progress. On a terminal, steps share one bar below the other lines."""

    def __init__(self) -> None:
        self._bar = ""
        self._started = time.monotonic()

    def __call__(self, message: str) -> None:
        bar = self._bar
        self.clear()
        if isinstance(message, Step) and sys.stderr.isatty() and os.environ.get("TERM") != "dumb":
            bar = self._drawn(message) if message.done < message.total else ""
        else:
            print(message, file=sys.stderr)
        if not bar:
            self._started = time.monotonic()
        self._bar = bar
        print(bar, end="", file=sys.stderr, flush=True)

    def clear(self) -> None:
        """Take the bar away, so that the next line starts clean."""
        if self._bar:
            print(f"\r{' ' * len(self._bar)}\r", end="", file=sys.stderr, flush=True)
        self._bar = ""

    def _drawn(self, step: Step) -> str:
        from tqdm import tqdm

        width = min(shutil.get_terminal_size().columns - 1, 79)
        elapsed = time.monotonic() - self._started
        return str(
            tqdm.format_meter(
                step.done, step.total, elapsed, width, step.work, " #", step.unit, bar_format=_FORMAT
            )
        )
