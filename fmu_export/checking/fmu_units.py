"""Pass SI values to an FMU whose variables have the plant's units."""

import math
from collections.abc import Sequence
from typing import Any

from components import LinepackError, Signal
from components.backend import (
    DisplayUnit,
    display_of,
    display_unit,
    is_standard_volume,
    si_exponents,
)


class FmuUnits:
    """It converts as an importer does, by the factor and the offset that the FMU declares."""

    def __init__(self, description: Any) -> None:
        self._declared = {unit.name: unit.baseUnit for unit in description.unitDefinitions}
        self._lines: dict[int, tuple[float, float, float]] = {}
        """For each value reference: the scale, and one value in SI and in the FMU's unit."""

    def adopt(self, variable: Any, signal: Signal, resting: float | None = None) -> bool:
        """Whether its unit is one of this signal's, and is declared as what its name means."""
        name, base = variable.unit or "", self._declared.get(variable.unit)
        if name == signal.unit:
            return True
        meant = display_of(signal)
        meant = meant.difference if variable.relativeQuantity else meant
        try:
            unit = meant if name == meant.unique_name else display_unit(name, signal.unit)
        except LinepackError:
            return False
        if base is not None:
            factor = (si_exponents(signal.unit) or (1.0, {}))[0]
            declared = DisplayUnit(name, float(base.factor) / factor, float(base.offset))
            # Without the plant's gas, a standard volume's mass cannot be known.
            unit = declared if unit is not meant and is_standard_volume(name) else unit
            if not (
                math.isclose(declared.scale, unit.scale)
                and math.isclose(declared.offset, unit.offset)
            ):
                return False
        # Counted from the start value, so that the operating point stays exact.
        anchor = (unit.offset, 0.0) if resting is None else (resting, unit.tidy_value(resting))
        self._lines[variable.valueReference] = (unit.scale, *anchor)
        return True

    def to_fmu(self, references: Sequence[int], values: Sequence[float]) -> list[float]:
        lines = (self._lines.get(reference) for reference in references)
        return [
            line[2] + (x - line[1]) / line[0] if line else x
            for line, x in zip(lines, values, strict=True)
        ]

    def to_si(self, references: Sequence[int], values: Sequence[float]) -> list[float]:
        lines = (self._lines.get(reference) for reference in references)
        return [
            line[1] + (x - line[2]) * line[0] if line else x
            for line, x in zip(lines, values, strict=True)
        ]

    def scales(self, references: Sequence[int]) -> list[float]:
        return [self._lines.get(reference, (1.0,))[0] for reference in references]
