"""Show values in the units that the plant file was written in."""

from collections import Counter, defaultdict
from typing import TypeVar

from components.core.arrays import Array
from components.core.parameters import Parameter, settings_of
from components.core.units import conversion, is_volume_flow, split_quantity
from components.linear.signal import Signal
from components.network.description import contents
from components.plant import Network

Values = TypeVar("Values", float, Array)

# The unit of a difference, for those that have an offset.
_DIFFERENCES = {"°C": "K", "degC": "K", "C": "K", "°F": "Δ°F", "degF": "Δ°F", "F": "Δ°F"}


class DisplayUnits:
    """For each SI unit, the one that a network's parameters use most. Otherwise SI, but bar."""

    def __init__(self, network: Network | None = None) -> None:
        used: dict[str, Counter[str]] = defaultdict(Counter)
        self._gas_constant = network.gas.gas_constant if network else 1.0
        owners = [*contents(network).wiring.parts, network.gas, network.nominal] if network else []
        for owner in filter(None, owners):
            for key, given in owner.given.items():
                declared = settings_of(owner)[key]
                if (
                    isinstance(given, str)
                    and isinstance(declared, Parameter)
                    and not declared.difference
                    and not declared.awaits_units
                ):
                    unit = split_quantity(given)[1] or declared.unit
                    # An actual volume stands for a mass only at its own part's pressure.
                    if declared.unit != "kg/s" or not is_volume_flow(unit):
                        used[declared.unit][unit] += 1
        # A ratio is not a percentage just because some valve's opening is.
        self._percent = "%" in used.pop("1", ())
        self._chosen = {"Pa": "bar", "W": "kW"} | {
            si: units.most_common(1)[0][0] for si, units in used.items()
        }

    def name(self, unit: str, signal: str = "", *, difference: bool = False) -> str:
        shown = self._shown(unit, signal)
        if difference and conversion(shown, unit).offset:
            return _DIFFERENCES.get(shown) or shown.rstrip("gG() _")
        return "" if shown == "1" else shown

    def value(
        self, si_value: Values, unit: str, signal: str = "", *, difference: bool = False
    ) -> Values:
        found = conversion(self._shown(unit, signal), unit)
        scale = found.scale / (self._gas_constant if found.standard_volume else 1)
        return (si_value - (0 if difference else found.offset)) / scale

    def text(self, si_value: float, unit: str, signal: str = "", digits: int = 6) -> str:
        number = round(self.value(si_value, unit, signal), 9) + 0.0
        return f"{float(f'{number:.{digits}g}'):g} {self.name(unit, signal)}".rstrip()

    def change(self, signal: Signal, si_change: float) -> str:
        size = self.value(si_change, signal.unit, signal.name, difference=True)
        unit = self.name(signal.unit, signal.name, difference=True)
        return f"{float(f'{size:.3g}'):+g} {unit}".rstrip()

    def label(self, signal: str, unit: str, *, difference: bool = False) -> str:
        shown = self.name(unit, signal, difference=difference)
        return f"{signal} [{shown}]" if shown else signal

    def _shown(self, unit: str, signal: str) -> str:
        if unit == "1" and self._percent and signal.endswith((".opening", ".position")):
            return "%"
        return self._chosen.get(unit, unit)
