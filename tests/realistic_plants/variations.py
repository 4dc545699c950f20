"""The same plant with other models of its pipes."""

from collections.abc import Callable
from dataclasses import replace

from components import Component, Network, Pipe, Tank, ThermalPipe, ThermalTank
from realistic_plants.operation import Operation


def with_parts(plain: Network, change: Callable[[Component], Component]) -> Network:
    parts = {name: change(part) for name, part in plain.components.items()}
    options = {key: getattr(plain, key) for key in ("gas", "inputs", "outputs", "bandwidth")}
    network = Network(plain.name, **options)
    network.add(*parts.values())
    for ports in plain.connections:
        network.connect(*(parts[port.component.name].ports[port.name] for port in ports))
    for wire in plain.wires:
        network.wire(*wire)
    return network


def with_bandwidth(operation: Operation, hertz: float) -> Operation:
    def unsized(part):
        if not isinstance(part, Pipe | ThermalPipe):
            return part
        return _rebuilt(part, type(part), "scheme", "segments")

    network = with_parts(operation.network, unsized)
    network.bandwidth = hertz
    return replace(operation, network=network)


def made_thermal(plant: Network) -> Network:
    kinds = {Pipe: ThermalPipe, Tank: ThermalTank}
    return with_parts(
        plant, lambda x: _rebuilt(x, kinds[type(x)], "temperature") if type(x) in kinds else x
    )


def _rebuilt(part, kind, *dropped):
    return kind(part.name, **{key: x for key, x in part.given.items() if key not in dropped})
