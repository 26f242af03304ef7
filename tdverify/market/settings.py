"""Which model to clear, and with what solver."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

ModelName: TypeAlias = Literal["proposed", "full", "simplified"]
Form: TypeAlias = Literal["angle", "shift-factor"]
SolverOptions: TypeAlias = Mapping[str, float | int | str]

MODELS: tuple[ModelName, ...] = ("proposed", "full", "simplified")
FORMS: tuple[Form, ...] = ("angle", "shift-factor")


@dataclass(frozen=True)
class SolverSettings:
    """A solver by its Pyomo name, and when it may stop."""

    name: str = "highs"
    gap: float = 1e-4  # relative: 0.01%
    seconds: float | None = None  # on the search for a commitment
    options: SolverOptions = field(default_factory=dict)  # passed on as they are
