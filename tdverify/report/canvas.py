"""Small, repeatable SVG that stands inside a page. style.css gives each pen its look."""

import math
from collections.abc import Iterable, Sequence
from html import escape
from typing import TypeAlias

from tdverify.report.content import Plot

Spot: TypeAlias = tuple[float, float]
Range: TypeAlias = tuple[float, float]

LETTER = 7  # about the width of one, in a drawing's units
_WIDTH, _HEIGHT = 440, 300
_FAR = 10_000  # what lies farther off the page is drawn as if it lay there
_LONGEST_NAME = 20


class Sheet:
    """Shapes in a drawing's own units, from its top left. A pen is a form and a colour: "line blue"."""

    def __init__(self) -> None:
        self.parts: list[str] = []
        self.legend: dict[str, str] = {}

    def path(self, outline: str, pen: str, label: str = "") -> None:
        if outline:
            self.parts.append(f'<path class="{pen}" d="{outline}"/>')
            if label:
                self.legend.setdefault(label, pen)

    def dots(self, spots: Iterable[Spot], pen: str, label: str = "", cell: int = 2) -> None:
        """One dot stands for all in its cell, so there are never more than the eye can tell apart."""
        cells = {(x // cell, y // cell): (x, y) for x, y in spots}
        self.path("".join(f"M{x:.0f} {y:.0f}h0" for x, y in cells.values()), pen, label)

    def text(self, spot: Spot, words: str, style: str = "middle", turn: int = 0) -> None:
        x, y = map(round, spot)
        turned = f' transform="rotate({turn} {x} {y})"' if turn else ""
        self.parts.append(f'<text class="{style}" x="{x}" y="{y}"{turned}>{escape(words)}</text>')

    def plot(self, width: int, height: int, caption: str, *, wide: bool = False) -> Plot:
        opening = f'<svg role="img" aria-label="{escape(caption)}" viewBox="0 0 {width} {height}">'
        return Plot(f"{opening}{''.join(self.parts)}</svg>", caption, tuple(self.legend.items()), wide)


class Canvas:
    """Shapes on two axes. With `names`, the horizontal one has these at 0, 1, 2 and so on."""

    def __init__(self, x: Range, y: Range, across: str, up: str, names: Sequence[str] = ()) -> None:
        self.x, self.y = _opened(x), _opened(y)
        self.sheet = sheet = Sheet()
        step = -(-len(names) // 12) or 1
        columns = {float(k): clipped(names[k]) for k in range(0, len(names), step)} or _ticks(self.x)
        rows = _ticks(self.y)
        longest = LETTER * max(map(len, columns.values()))
        slanted = len(columns) * (longest + 4) > _WIDTH - 70
        self._left = (
            max(24 + LETTER * max(map(len, rows.values())), 0.77 * longest - 20 if slanted else 0) + 4
        )
        self._bottom = _HEIGHT - (18 if across else 0) - (20 + 0.65 * longest if slanted else 22)
        self._right, self._top = _WIDTH - 14, 8
        left, right, top, bottom = map(round, (self._left, self._right, self._top, self._bottom))
        xs, ys = [self._spot(at, 0)[0] for at in columns], [self._spot(0, at)[1] for at in rows]
        sheet.path("".join(f"M{left} {y:.1f}H{right}" for y in ys), "grid")
        sheet.path("" if names else "".join(f"M{x:.1f} {top}V{bottom}" for x in xs), "grid")
        sheet.path(f"M{left} {top}V{bottom}H{right}", "line thin grey")
        for at, words in zip(xs, columns.values(), strict=True):
            sheet.text((at, bottom + 15), words, *(("end", -40) if slanted else ("middle", 0)))
        for at, words in zip(ys, rows.values(), strict=True):
            sheet.text((left - 5, at + 4), words, "end")
        sheet.text(((left + right) / 2, _HEIGHT - 5), across)
        sheet.text((12, (top + bottom) / 2), up, turn=-90)
        box = left, top, right - left, bottom - top  # an inner drawing cuts off what lies outside it
        sheet.parts.append(
            '<svg x="{0}" y="{1}" width="{2}" height="{3}" viewBox="{0} {1} {2} {3}">'.format(*box)
        )

    def lines(self, runs: Iterable[Iterable[Spot]], pen: str, label: str = "") -> None:
        """Each run is a line through its points, or with an "area" pen the shape within them."""
        outline = ""
        for run in runs:
            spots = [f"{x:.1f} {y:.1f}".replace(".0", "") for x, y in (self._spot(*each) for each in run)]
            kept = [spot for spot, before in zip(spots, ["", *spots], strict=False) if spot != before]
            outline += f"M{' '.join(kept)}{'z' if 'area' in pen else 'h0'}" if kept else ""
        self.sheet.path(outline, pen, label)

    def boxes(self, boxes: Iterable[tuple[Range, Range]], pen: str, label: str = "") -> None:
        self.lines(([(a, c), (b, c), (b, d), (a, d)] for (a, b), (c, d) in boxes), pen, label)

    def levels(self, heights: Iterable[float], pen: str, label: str = "") -> None:
        self.lines(([(end, height) for end in self.x] for height in heights), pen, label)

    def dots(self, points: Iterable[Spot], pen: str, label: str = "") -> None:
        self.sheet.dots((self._spot(*point) for point in points), pen, label, cell=3)

    def plot(self, caption: str) -> Plot:
        self.sheet.parts.append("</svg>")
        return self.sheet.plot(_WIDTH, _HEIGHT, caption)

    def _spot(self, x: float, y: float) -> Spot:
        across = self._left + (self._right - self._left) * (x - self.x[0]) / (self.x[1] - self.x[0])
        down = self._bottom + (self._top - self._bottom) * (y - self.y[0]) / (self.y[1] - self.y[0])
        return min(max(across, -_FAR), _FAR), min(max(down, -_FAR), _FAR)


def around(values: Iterable[float]) -> Range:
    """A range that shows these values, with some room."""
    listed = list(values)
    low, high = min(listed, default=0.0), max(listed, default=0.0)
    return low - (high - low) / 20, high + (high - low) / 20


def clipped(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…"


def _opened(span: Range) -> Range:
    """Raises OverflowError for a range that floats cannot measure."""
    low, high = span
    if not math.isfinite(high - low):
        raise OverflowError
    size = max(abs(low), abs(high))
    if high - low > max(1e-13 * size, 1e-300):
        return span
    room = size / 20 if size > 1e-280 else 1.0
    return low - room, high + room


def _ticks(span: Range) -> dict[float, str]:
    """Three to seven round numbers."""
    low, high = span
    power = math.floor(math.log10((high - low) / 7))
    step = next(each * 10.0**power for each in (1, 2, 5, 10, 20) if each * 10.0**power > (high - low) / 7)
    values = [k * step for k in range(math.ceil(low / step), math.floor(high / step) + 1)]
    last = math.floor(math.log10(step) + 1e-9)
    first = math.floor(math.log10(max(abs(low), abs(high))))
    form = f"z,.{max(-last, 0)}f" if -6 < first < 9 else f"z.{max(first - last, 0)}e"
    return {value: format(value, form).replace("-", "\N{MINUS SIGN}") for value in values}
