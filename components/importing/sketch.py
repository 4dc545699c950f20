"""A network as other tools describe it: elements between named nodes."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from components.core.component import Component
from components.core.errors import LinepackError, shown, unknown
from components.core.parameters import Parameter
from components.core.units import split_quantity
from components.library.boundaries import Demand, Supply
from components.library.compressor import Compressor
from components.library.pipe import Pipe
from components.library.pressure_regulator import PressureRegulator


@dataclass
class Element:
    """With no `kind`, it joins its nodes: a short pipe, or an open valve."""

    name: str
    kind: type[Component] | None
    nodes: tuple[str, ...]
    parameters: dict[str, Any] = field(default_factory=dict)
    role: str = ""
    """What its own file calls it."""
    closed: bool = False
    place: str = ""
    """Where its file has it, for a message."""


@dataclass
class Sketch:
    name: str
    gas: dict[str, Any] = field(default_factory=dict)
    elements: list[Element] = field(default_factory=list)
    assumed: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    compressibility_at: Callable[[float], float] | None = None
    """Of a pressure, if the source makes it depend on that."""
    pressure_bounds: dict[str, tuple[float, float]] = field(default_factory=dict)

    def add(
        self,
        name: str,
        kind: type[Component] | None,
        *nodes: str,
        role: str = "",
        **parameters: Any,
    ) -> Element:
        self.elements.append(element := Element(name, kind, nodes, parameters, role))
        return element

    def leave_out(self, what: str, names: Iterable[str]) -> None:
        if listed := list(dict.fromkeys(names)):
            self.left_out.append(f"{what}: {', '.join(listed)}.")

    def assume(self, what: str, names: Iterable[str]) -> None:
        if listed := list(dict.fromkeys(names)):
            self.assumed.append(f"{what}: {', '.join(listed)}.")

    def note_steps(self, heights: Mapping[str, float]) -> None:
        """Only a pipe has a rise."""
        self.leave_out(
            "The weight of gas between the two heights of what is not a pipe",
            (
                e.name
                for e in self.elements
                if e.kind is not Pipe and len({heights[n] for n in e.nodes if n in heights}) > 1
            ),
        )

    def set(self, name: str, value: str) -> None:
        """Give a node a pressure or a flow, or an element a state, a ratio or a set point."""
        links = [e for e in self.elements if e.name == name and len(e.nodes) == 2]
        nodes = {node: node for e in self.elements for node in e.nodes}
        nodes |= {
            e.name: e.nodes[0] for e in self.elements if len(e.nodes) == 1 and e.name not in nodes
        }
        is_state = value.lower() in ("open", "closed")
        if links and (is_state or name not in nodes):
            for element in links:
                _set_link(element, value)
        elif name in nodes:
            kind, key = (Supply, "pressure") if _is_in(value, "Pa") else (Demand, "flow")
            if (
                is_state
                or not split_quantity(value)[1]
                or not (kind is Supply or _is_in(value, "kg/s"))
            ):
                raise LinepackError(
                    'a node takes a pressure or a drawn flow with its unit, like "40 bar" or "3 '
                    'kg/s".'
                )
            here = [e for e in self.elements if e.nodes == (nodes[name],)]
            # A node that is given a pressure keeps its demands, unless one of them was named.
            replaced = [
                e
                for e in here
                if (e.kind is Supply and kind is Supply)
                or (e.name == name and not any(o.kind is kind is Supply for o in here))
                or (name == nodes[name] and kind is Demand)
            ]
            self.elements = [e for e in self.elements if not any(e is old for old in replaced)]
            label = replaced[0].name if replaced and replaced[0].kind is kind else name
            self.elements.append(Element(label, kind, (nodes[name],), {key: value}, "set"))
            self.leave_out(
                f"Replaced by {'a supply at' if kind is Supply else 'a drawn flow of'} {value}",
                (e.name for e in replaced),
            )
        else:
            raise LinepackError(
                unknown("node or element", name, [*nodes, *(e.name for e in self.elements)])
            )


def _set_link(element: Element, value: str) -> None:
    is_compressor = element.kind is Compressor
    element.role = "set" if is_compressor or value.lower() != "open" else element.role
    if value.lower() in ("open", "closed"):
        element.closed = value.lower() == "closed"
        element.kind = None if is_compressor else element.kind
    elif is_compressor:
        element.parameters = (
            {"ratio": float(value)}
            if _is_in(value, "1") and not split_quantity(value)[1]
            else {"discharge_pressure": value}
        )
    elif element.kind in (None, PressureRegulator) and _is_in(value, "Pa"):
        element.kind, element.parameters, element.closed = (
            PressureRegulator,
            {"pressure": value},
            False,
        )
    else:
        raise LinepackError(
            'write "open" or "closed", a valve\'s outlet pressure, or a compressor\'s ratio or '
            "pressure."
        )


def _is_in(value: str, unit: str) -> bool:
    try:
        Parameter(unit).read(value)
    except LinepackError:
        return False
    return True


def number(text: Any, what: str) -> float:
    try:
        value = float(text)
    except (TypeError, ValueError):
        value = math.nan
    if not math.isfinite(value) or isinstance(text, bool):
        raise LinepackError(
            f"{what} is "
            f"{'missing' if text in (None, '') else f'{shown(text)}, which is no number'}. "
            "Correct the file."
        )
    return value


def quantity(value: float, unit: str) -> str:
    return f"{value:.12g} {unit}"
