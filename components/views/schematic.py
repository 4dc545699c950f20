"""The network as a picture, laid out by Graphviz."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from components.core.component import Component, Conduit, ports_of
from components.core.errors import LinepackError
from components.equations.operating_point import OperatingPoint, inner_point
from components.network.subnetwork import Subnetwork
from components.plant import Network
from components.views.display_units import DisplayUnits

if TYPE_CHECKING:
    import pygraphviz

MOST_PARTS = 1_500
_IN_RANKS_UP_TO = 500
_FONT = {"fontname": "Helvetica", "fontsize": 11}


class Svg(str):
    """SVG text, which a notebook draws."""

    __slots__ = ()

    def _repr_svg_(self) -> str:
        return str(self)


def schematic(network: Network) -> Svg:
    """The pressure at each node, and an arrow along each flow, at the operating point."""
    return draw(network.operating_point(), DisplayUnits(network))


def draw(point: OperatingPoint, shown: DisplayUnits) -> Svg:
    import pygraphviz  # slow to load

    unknowns, layout = inner_point(point).unknowns, inner_point(point).system.layout
    wiring = layout.wiring
    if len(wiring.parts) > MOST_PARTS:
        raise LinepackError(
            f"a schematic takes at most {MOST_PARTS:,} parts, and this has {len(wiring.parts):,}."
        )
    graph = pygraphviz.AGraph(
        directed=True, strict=False, bgcolor="transparent", outputorder="edgesfirst"
    )
    graph.node_attr.update(
        shape="box",
        style="rounded,filled",
        fillcolor="white",
        color="#9aa5b1",
        margin="0.07,0.04",
        height=0,
        width=0,
        **_FONT,
    )
    graph.edge_attr.update(color="#1f5fa8", fontcolor="#1f5fa8", arrowsize=0.7, **_FONT)

    pressures = unknowns[: layout.joint_count]
    notes: list[list[str]] = [[] for _ in pressures]
    sources = set()
    # The mixed gas is what enters the parts at a node.
    arriving: list[list[tuple[float, float]]] = [[] for _ in pressures]
    for at, (path, part) in enumerate(zip(wiring.paths, wiring.parts, strict=True)):
        if isinstance(part, Subnetwork) or not part.ports:
            continue
        nodes = layout.node_of_port[wiring.first_port[at] :][: len(ports_of(part))].tolist()
        inflows = [point[f"{path}.{name}.q"] * port.inward for name, port in ports_of(part).items()]
        for node, inflow, name in zip(nodes, inflows, part.ports, strict=True):
            arriving[node].append((inflow, point[f"{path}.{name}.T"] if layout.thermal else 0.0))
        if len(nodes) == 1:
            flow = shown.text(abs(inflows[0]), "kg/s", digits=4)
            notes[nodes[0]].append(
                f"{path}\n{flow} {'out' if inflows[0] > 0 else 'in'}"
                if abs(inflows[0]) > 1e-9
                else path
            )
            sources |= {nodes[0]} if inflows[0] < -1e-9 else set()
        else:
            _add_part(graph, f"part{at}", path, part, nodes, inflows, shown)

    # Enough digits to tell the pressures apart.
    digits = 4 if pressures.min() < 0.99 * pressures.max() else 7
    for node, (pressure, lines) in enumerate(zip(pressures.tolist(), notes, strict=True)):
        state = shown.text(pressure, "Pa", digits=digits)
        if layout.thermal:
            state += f"\n{shown.text(max(arriving[node])[1], 'K', digits=3)}"
        color = "#dcefdc" if node in sources else "#eef2f6" if lines else "white"
        graph.add_node(f"node{node}", label=_escaped("\n".join([state, *lines])), fillcolor=color)

    in_ranks = len(wiring.parts) <= _IN_RANKS_UP_TO
    graph.graph_attr.update({"ranksep": 0.17, "nodesep": 0.2} if in_ranks else {"overlap": "prism"})
    with _quiet_stderr():
        svg = graph.draw(format="svg", prog="dot" if in_ranks else "sfdp").decode()
    # It may shrink to fit a page, but not until it is unreadable.
    svg = re.sub(
        r'<svg width="(\d+)pt"', lambda m: f'{m[0]} style="min-width: {0.6 * int(m[1]):.0f}pt"', svg
    )
    return Svg(
        re.sub(r"<!--.*?-->\n|<title>.*?</title>\n", "", svg[svg.index("<svg") :], flags=re.DOTALL)
    )


def _add_part(
    graph: "pygraphviz.AGraph",
    key: str,
    path: str,
    part: Component,
    nodes: list[int],
    inflows: list[float],
    shown: DisplayUnits,
) -> None:
    """A pipe is an arrow, and any other part a box between arrows."""
    flow = shown.text(max(map(abs, inflows)), "kg/s", digits=4)
    still = {"dir": "none", "style": "dashed"} if max(map(abs, inflows)) < 1e-6 else {}
    if isinstance(part, Conduit):
        start, end = nodes[:2] if inflows[0] >= 0 else nodes[1::-1]
        graph.add_edge(f"node{start}", f"node{end}", label=_escaped(f" {path}\n {flow}"), **still)
        return
    label = _escaped(f"{path}\n{type(part).__name__}, {flow}")
    graph.add_node(key, label=label, style="filled", fillcolor="#fdeedd", color="#d9772b")
    for node, inflow in zip(nodes, inflows, strict=True):
        graph.add_edge(*((f"node{node}", key) if inflow > 0 else (key, f"node{node}")), **still)


@contextmanager
def _quiet_stderr() -> Iterator[None]:
    """Graphviz's own copy of Fontconfig complains of the system's settings."""
    kept = os.dup(2)
    try:
        with Path(os.devnull).open("w") as nowhere:
            os.dup2(nowhere.fileno(), 2)
        yield
    finally:
        os.dup2(kept, 2)
        os.close(kept)


def _escaped(text: str) -> str:
    """Graphviz reads entities, backslashes and a leading < as markup."""
    return (
        text.replace("\\", "\\\\").replace("&", "&amp;").replace("<", "&lt;").replace("\n", "\\n")
    )
