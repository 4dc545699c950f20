"""From the equations at an operating point to A, B, C and D."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array, hstack

from components.core.errors import LinepackError, listing, located
from components.linear.arrays import Array, Indices, assemble
from components.linear.diagnosis import singular_part
from components.linear.elimination import solve_sparse
from components.linear.model import LinearModel
from components.linear.signal import Signal
from components.network.layout import Layout
from components.network.operating_point import OperatingPoint
from components.network.signals import InputPlace, Reading


@dataclass(frozen=True)
class Interface:
    """A model's inputs and outputs, found in a layout."""

    inputs: dict[str, InputPlace]
    outputs: dict[str, Reading]

    @classmethod
    def of(
        cls, point: OperatingPoint, inputs: Sequence[str] | None, outputs: Sequence[str] | None
    ) -> "Interface":
        signals = point._signals
        default_inputs, default_outputs = signals.defaults()
        with located("inputs: "):
            places = {name: signals.input(name) for name in _chosen(inputs, default_inputs)}
        with located("outputs: "):
            readings = {name: signals.read(name) for name in _chosen(outputs, default_outputs)}
        return cls(places, readings)

    def output_matrix(self, size: int) -> csr_array:
        terms = [
            (row, *term) for row, r in enumerate(self.outputs.values()) for term in r.terms.items()
        ]
        rows, columns, weights = np.array(terms, float).reshape(-1, 3).T
        return assemble(
            [(rows.astype(int), columns.astype(int), weights)], (len(self.outputs), size)
        )

    def input_numbers(self, layout: Layout) -> list[Indices]:
        """For each entry of each group's parameters, the input that sets it, or -1."""
        numbers = [np.full(cells.parameters.shape, -1) for cells in layout.groups]
        for number, place in enumerate(self.inputs.values()):
            numbers[place.group][place.rows, place.column] = number
        return numbers


def linearize(point: OperatingPoint, interface: Interface, name: str) -> LinearModel:
    layout, x = point._layout, point._unknowns
    by_value, by_rate, by_input = jacobians(point, interface)
    is_state = np.bincount(by_rate.indices, minlength=layout.size) > 0
    states = np.flatnonzero(is_state)

    # Each unknown that is a state is known, and its rate takes its place.
    unsolved = csr_array(by_rate + by_value @ diags_array(1.0 * ~is_state))
    unsolved.eliminate_zeros()
    solution = solve_sparse(unsolved, -csr_array(hstack([by_value[:, states], by_input])))
    if solution is None:
        raise _no_state_space(layout, unsolved)
    dynamics, count = solution[states], len(states)
    picked = interface.output_matrix(layout.size)
    readout = picked @ diags_array(1.0 * ~is_state) @ solution
    readout = csr_array(readout + picked[:, states] @ eye_array(count, solution.shape[1]))

    largest_flow = abs(x[layout.has_unit("kg/s")]).max()

    def signal(label: str, unit: str, description: str, value: float) -> Signal:
        # A flow that is nearly zero is no measure of how far it will move.
        is_idle = unit == "kg/s" and abs(value) < 1e-3 * largest_flow
        size = float(largest_flow if is_idle else abs(value))
        return Signal(label, unit, description, size if size > 1e-9 else 1.0)

    described = [layout.describe(state) for state in states.tolist()]
    y0 = [reading.value(x) for reading in interface.outputs.values()]
    model = LinearModel(
        dynamics[:, :count],
        dynamics[:, count:],
        readout[:, :count],
        readout[:, count:],
        inputs=[
            signal(key, p.unit, p.description, p.nominal) for key, p in interface.inputs.items()
        ],
        outputs=[
            signal(key, reading.unit, reading.description, value)
            for (key, reading), value in zip(interface.outputs.items(), y0, strict=True)
        ],
        states=[
            signal(key, slot.unit, slot.description, value)
            for (key, slot), value in zip(described, x[states].tolist(), strict=True)
        ],
        u0=[place.value for place in interface.inputs.values()],
        y0=y0,
        x0=x[states],
        name=name,
        notes=point.warnings,
    )
    model.__dict__["_bounds"] = tuple(
        layout.groups[place.group].trace.declared[place.column]._limits
        for place in interface.inputs.values()
    )
    return model


def jacobians(
    point: OperatingPoint, interface: Interface
) -> tuple[csr_array, csr_array, csr_array]:
    """The derivatives of all equations by the unknowns, by their rates and by the inputs."""
    layout, size = point._layout, point._layout.size
    balances = layout.balances.tocoo()
    entries: list[tuple[Indices, Indices, Array]] = [(balances.row, balances.col, balances.data)]
    for cells, parameters, numbers in zip(
        layout.groups,
        layout.parameters_with_volumes(point._unknowns),
        interface.input_numbers(layout),
        strict=True,
    ):
        kernel, local = cells.trace.jacobian, point._unknowns[cells.unknowns]
        inputs = numbers[:, list(cells.trace.inputs.values())]
        targets = np.hstack(
            [cells.unknowns, size + cells.unknowns, np.where(inputs < 0, -1, 2 * size + inputs)]
        )
        values, columns = (
            kernel(local, np.zeros_like(local), parameters),
            targets[:, kernel.columns],
        )
        used = (values != 0) & (columns >= 0)
        rows = cells.own[:, kernel.rows][used]
        if not (finite := np.isfinite(values[used])).all():
            raise LinepackError(
                f"{listing(map(layout.equation_name, rows[~finite][:500]))} has no finite slope at "
                "the operating point. Round off its roots and divisions near zero, or move the "
                "point."
            )
        entries.append((rows, columns[used], values[used]))
    whole = assemble(entries, (size, 2 * size + len(interface.inputs)))
    whole.eliminate_zeros()
    return whole[:, :size], whole[:, size : 2 * size], whole[:, 2 * size :]


def _chosen(names: Sequence[str] | None, default: list[str]) -> Sequence[str]:
    if names is None:
        return default
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise LinepackError('give a list of signal names, like ["fill.p"].')
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise LinepackError(f'"{twice}" is listed twice. Remove one.')
    return names


def _no_state_space(layout: Layout, unsolved: csr_array) -> LinepackError:
    rows, columns = singular_part(unsolved)
    return LinepackError(
        f"there is no state-space model: {listing(map(layout.equation_name, rows[:500]))} tie "
        "states to each other or to inputs, while nothing gives "
        f"{listing(layout.describe(at)[0] for at in columns[:500])}. "
        "Put a pipe or a volume between these parts. If one has a law with no slope here, as q·|q| "
        "has at zero flow, give it a small linear term."
    )
