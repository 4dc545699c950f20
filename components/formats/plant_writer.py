"""Write a network as a plant file, with the units that its values were given in."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from components.core.component import Component
from components.core.files import PathLike, write_whole
from components.core.ports import BoundPort
from components.core.subnetwork import Subnetwork
from components.formats.plant_parts import COMPOSITES
from components.formats.plant_reader import FORMAT
from components.formats.toml_text import toml_key, toml_value
from components.network.network import Network


def save(network: Network, path: PathLike) -> None:
    """Write a plant file from which `load` builds the same network."""
    write_whole(path, plant_text(network).encode())


def plant_text(network: Network) -> str:
    head = {
        "name": network.name,
        "description": network.description or None,
        "inputs": network.inputs,
        "outputs": network.outputs,
    }
    definitions: dict[int, str] = {}
    subnetworks: list[str] = []
    components = _components("components", network.components.values(), definitions, subnetworks)
    sections = [
        f"format = {FORMAT}\n",
        _section("network", head) + _connections(network.connections),
        _section("gas", network.gas.given),
        _section("nominal", network.nominal.given if network.nominal else {}),
        _section("levels", network.levels),
        *subnetworks,
        components,
    ]
    return "\n".join(section for section in sections if section)


def _section(title: str, entries: Mapping[str, Any]) -> str:
    lines = [f"{toml_key(k)} = {toml_value(v)}\n" for k, v in entries.items() if v is not None]
    return f"[{title}]\n{''.join(lines)}" if lines else ""


def _connections(connections: Iterable[Sequence[BoundPort]]) -> str:
    lines = "".join(f"  {toml_value(map(repr, ports))},\n" for ports in connections)
    return f"connections = [\n{lines}]\n"


def _components(
    title: str, parts: Iterable[Component], definitions: dict[int, str], sections: list[str]
) -> str:
    return _section(title, {part.name: _entry(part, definitions, sections) for part in parts})


def _entry(part: Component, definitions: dict[int, str], sections: list[str]) -> dict[str, Any]:
    """A component's table. A subnetwork's definition is added to `sections` when first met."""
    entry: dict[str, Any] = {"type": type(part).__name__, **part.given}
    if isinstance(part, Subnetwork) and type(part) in COMPOSITES:
        for role in COMPOSITES[type(part)]:
            members = getattr(part, role if role.endswith("s") else f"{role}s")
            entry[role] = {pipe.name: _entry(pipe, definitions, sections) for pipe in members}
    elif isinstance(part, Subnetwork):
        if id(part.parts) not in definitions:
            definitions[id(part.parts)] = name = f"Subnetwork{len(definitions) + 1}"
            ports = {key: [repr(port) for port in inner] for key, inner in part.exposed.items()}
            title = f"subnetworks.{name}"
            inner_parts = _components(
                f"{title}.components", part.parts.values(), definitions, sections
            )
            sections.extend(
                [_section(title, {"ports": ports}) + _connections(part.connections), inner_parts]
            )
        entry = {"type": definitions[id(part.parts)]}
    return entry | ({"description": part.description} if part.description else {})
