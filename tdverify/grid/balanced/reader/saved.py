"""The objects that pandapower saves in a table's cell, as plain data. None is ever built from the file."""

import json
from typing import Any


def saved_object(text: Any) -> tuple[str, dict[str, Any]]:
    """The name of its class, with its module unless that is pandapower's, and its attributes."""
    try:
        wrapper = json.loads(text)
        module, kind, inner = (wrapper[key] for key in ("_module", "_class", "_object"))
        content = json.loads(inner) if isinstance(inner, str) else inner
        values = {key: _plain(value) for key, value in content.items()}
        return str(kind) if module.startswith("pandapower.control.") else f"{module}.{kind}", values
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
        return "", {}


def _plain(value: Any) -> Any:
    """Numbers and lists of them come out of their wrappers. Any other object becomes text."""
    if isinstance(value, list):
        return [_plain(each) for each in value]
    if not isinstance(value, dict):
        return value
    inner = value.get("_object")
    if isinstance(inner, str) and value.get("_module") == "numpy":
        return {"true": True, "false": False, "nan": None}.get(inner.lower(), inner)
    return _plain(inner) if isinstance(inner, int | float | list) else "an object"
