"""The symbols of a process flow diagram, as SVG around the origin, with the flow to the right."""

from components.core.component import Component, Conduit
from components.library.blower import Blower
from components.library.check_valve import CheckValve
from components.library.compressor import Compressor
from components.library.cooler import Cooler
from components.library.orifice import Orifice
from components.library.pressure_regulator import PressureRegulator
from components.library.relief_valve import ReliefValve
from components.library.resistance import Resistance
from components.library.valve import Valve

_BOW_TIE = "M-12-8V8L12-8V8Z"
_PATHS: dict[type[Component], str] = {
    Conduit: "M-4-4L5 0L-4 4Z",
    Valve: f"{_BOW_TIE}M0 0V-11M-7-11A7 6 0 0 1 7-11Z",
    PressureRegulator: f"{_BOW_TIE}M0 0V-11M-7-11A7 6 0 0 1 7-11ZM7-13H16V0V-13",
    ReliefValve: f"{_BOW_TIE}M0 0V-18M-5-8L5-11M-5-12L5-15",
    CheckValve: "M-10-8V8L10 0ZM10-8V8",
    Compressor: "M-16-16V16L16 8V-8Z",
    Blower: "M-13 0A13 13 0 0 0 13 0A13 13 0 0 0-13 0ZM-6-11L12-4M-6 11L12 4",
    Cooler: "M-13 0A13 13 0 0 0 13 0A13 13 0 0 0-13 0ZM-13 0H-7L-3-7L3 7L7 0H13H7L3 7L-3-7L-7 0Z",
    Orifice: "M-3-9V9M3-9V9",
    Resistance: "M-10-7H10V7H-10ZM-4-7V7M4-7V7",
}
BOX = "M-14-10H14V10H-14Z"
BOUNDARY = "M-16-8H8L17 0L8 8H-16Z"
VESSEL = "M-11-12A11 7 0 0 1 11-12V12A11 7 0 0 1-11 12Z"
JUNCTION = "M-2 0A2 2 0 0 0 2 0A2 2 0 0 0-2 0Z"


def symbol_of(part: Component) -> str:
    return next((path for kind, path in _PATHS.items() if isinstance(part, kind)), BOX)


def bubble(name: str) -> str:
    """A circle, or a longer shape where the name needs it."""
    half = max(3.1 * len(name) - 13, 0)
    return f"M{-half:g}-16H{half:g}A16 16 0 0 1 {half:g} 16H{-half:g}A16 16 0 0 1 {-half:g}-16Z"
