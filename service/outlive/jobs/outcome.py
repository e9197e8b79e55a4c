"""What any kind of job hands back to be stored."""

from collections.abc import Iterable
from dataclasses import dataclass

from outlive.records import Note, Record


@dataclass(frozen=True)
class Outcome:
    result: Record
    warnings: list[Note]
    artifacts: Iterable[tuple[str, bytes]] = ()  # by name; may be lazy, to be packed one at a time
