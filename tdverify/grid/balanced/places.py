"""Where pandapower's buses lie."""

import json
import math
from typing import Any

from tdverify.grid.layout import Place


def place(geo: Any) -> Place | None:
    """From a bus's `geo`, a GeoJSON point as text. Only a drawing needs it, so nothing is refused."""
    try:
        east, north = map(float, json.loads(geo)["coordinates"][:2])
    except (TypeError, ValueError, KeyError, OverflowError, RecursionError):
        return None
    return (east, north) if math.isfinite(east + north) else None
