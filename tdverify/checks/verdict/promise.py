"""A statement of a report, and what it rests on."""

from dataclasses import dataclass
from enum import StrEnum


class Basis(StrEnum):
    """What a statement rests on."""

    PROVED = "proved"
    SAMPLED = "sampled"
    NOT_PROMISED = "not promised"


@dataclass(frozen=True)
class Promise:
    basis: Basis
    text: str


UNKNOWN_FEEDER = Promise(
    Basis.NOT_PROMISED, "That the study's data match the real feeder, or cover its outages."
)
