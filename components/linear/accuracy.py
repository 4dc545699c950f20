"""What a linear model knows of how far it can be trusted."""

import math
from dataclasses import dataclass

from components.core.arrays import Array


@dataclass(frozen=True)
class Accuracy:
    """Up to `frequency`, in rad/s, every pipe's segments pass and reflect waves within 2%."""

    frequency: float
    pipe: str
    """The pipe whose segments end that range."""
    temperature_frequency: float = math.inf
    """The same for changes in temperature, which travel with the gas and so far more slowly."""
    temperature_pipe: str = ""

    def __str__(self) -> str:
        text = (
            f"The pipes' segments are accurate up to {self.frequency:.2g} rad/s "
            f"({self.frequency / (2 * math.pi):.2g} Hz). The pipe that limits this is {self.pipe}."
        )
        if self.temperature_frequency < self.frequency:
            text += (
                f" For temperatures the limit is {self.temperature_frequency:.2g} rad/s, set by "
                f"{self.temperature_pipe}."
            )
        return text


def narrowest(ranges: list[Accuracy]) -> Accuracy | None:
    if not ranges:
        return None
    waves = min(ranges, key=lambda found: found.frequency)
    heat = min(ranges, key=lambda found: found.temperature_frequency)
    return Accuracy(waves.frequency, waves.pipe, heat.temperature_frequency, heat.temperature_pipe)


class Origin:
    """What a model came from. This kind has only an accuracy, and a plant's knows its equations."""

    def __init__(self, accuracy: Accuracy | None = None) -> None:
        self._accuracy = accuracy

    def accuracy(self) -> Accuracy | None:
        return self._accuracy

    def run_warnings(
        self, time: Array, u: Array, y: Array, *, ramp: bool, steady_start: bool
    ) -> list[str]:
        """Warnings about a linear run with these inputs and outputs."""
        return []

    def __reduce__(self) -> tuple[type["Origin"], tuple[Accuracy | None]]:
        # Equations may hold a user's classes, which another process cannot load.
        return Origin, (self.accuracy(),)
