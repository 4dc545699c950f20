"""The equations of a network at rest, as a residual and a sparse Jacobian."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from components.core.arrays import Array, Indices, assemble
from components.core.ports import AT_REST, Regularization
from components.equations.system import System
from components.layout.cells import Cells
from components.layout.layout import Layout
from components.solvers.condensing import Condenser
from components.tracing.kernels import JacobianKernel
from components.tracing.roles import SteadyForm, steady_form

# In the first step of the search, each part is linearised at this loss of pressure.
_TRIAL_LOSS = 0.01


@dataclass(frozen=True)
class Group:
    cells: Cells
    form: SteadyForm
    unknowns: Indices
    signs: Array | None
    """An alias of a flow may be the opposite of the unknown that stands for it."""
    rows: Indices

    def local(self, x: Array) -> Array:
        return x[self.unknowns] if self.signs is None else x[self.unknowns] * self.signs

    def entries(self, kernel: JacobianKernel, local: Array, parameters: Array) -> tuple[Array, ...]:
        values = kernel(local, parameters)
        if self.signs is not None:
            values *= self.signs[:, kernel.columns]
        return self.rows[:, kernel.rows], self.unknowns[:, kernel.columns], values


class SteadyEquations:
    """Works on fewer unknowns than the layout: those that equal another are left out.

    At each node in the system's levels, the given pressure takes the place of the flow balance.
    """

    def __init__(self, system: System) -> None:
        layout = system.layout
        self.system, self.layout, self.size = system, layout, layout.node_count
        nodes = np.arange(layout.node_count)
        self._source, self._sign = np.arange(layout.size), np.ones(layout.size)
        unknowns, equations, pivots, all_rows = [nodes], [nodes], [nodes[:0]], []
        for cells in layout.groups:
            form, count, aliases = (
                steady_form(cells.trace),
                len(cells.parts),
                cells.trace.alias_count,
            )
            rows = self.size + np.arange(count * len(form.equations)).reshape(count, -1)
            self._source[cells.own] = rows[:, form.position[aliases:] - aliases]
            self._sign[cells.own] = form.sign[aliases:]
            unknowns.append(cells.unknowns[:, form.kept[aliases:]].ravel())
            equations.append(cells.own[:, form.equations].ravel())
            if len(form.equations) == 1 and aliases in form.jacobian.columns:
                pivots.append(rows.ravel())
            all_rows.append(rows)
            self.size += rows.size
        self.groups = [self._group(*pair) for pair in zip(layout.groups, all_rows, strict=True)]
        self.layout_unknown, self.layout_equation = (
            np.concatenate(unknowns),
            np.concatenate(equations),
        )
        self.condenser = Condenser(np.concatenate(pivots))

        self.is_flow = layout.has_unit("kg/s")[self.layout_unknown]
        self.is_positive = np.arange(self.size) < layout.node_count
        for cells in layout.groups if layout.thermal else ():
            entering = [cells.trace.slot_of[f"{port.name}.T_in"] for port in cells.trace.ports]
            self.is_positive[self._source[cells.unknowns[:, entering]]] = True
        self.regularization, self.parameters = (
            AT_REST,
            [cells.parameters for cells in layout.groups],
        )
        self._set_balances(system.levels)

    def adjust(self, *, load: float = 1.0, regularization: Regularization[float] = AT_REST) -> None:
        """Make the problem easier, with a share of the demands or with more mixing."""
        self.regularization, self.parameters = (
            regularization,
            self.layout.parameters(regularization),
        )
        for cells, parameters in zip(self.layout.groups, self.parameters, strict=True):
            parameters[:, cells.trace.input_columns("kg/s")] *= load

    def inertia(self, x: Array) -> csr_array:
        """The derivative of the residual by the rates of the unknowns."""
        entries = (
            group.entries(group.form.inertia, group.local(x), parameters)
            for group, parameters in zip(self.groups, self.parameters, strict=True)
        )
        return assemble(entries, (self.size, self.size))

    def expand(self, x: Array) -> Array:
        """The layout's unknowns."""
        return x[self._source] * self._sign + 0.0

    def residual(self, x: Array) -> Array:
        own = (
            group.form.residual(group.local(x), parameters).ravel()
            for group, parameters in zip(self.groups, self.parameters, strict=True)
        )
        return np.concatenate([self._balances @ x - self._levels, *own])

    def jacobian(self, x: Array, trial_flow: float | None = None) -> csr_array:
        """With `trial_flow`, each part is taken as if that flow went through it."""
        entries: list[tuple[Array, ...]] = [self._balance_entries]
        for group, parameters in zip(self.groups, self.parameters, strict=True):
            local = group.local(x)
            if trial_flow is not None:
                trace = group.cells.trace
                for at, port in enumerate(trace.ports):
                    local[:, at] *= 1 + port.inward * _TRIAL_LOSS / 2
                    local[:, group.form.position[trace.flow_slots[at]]] = trial_flow
            entries.append(group.entries(group.form.jacobian, local, parameters))
        return assemble(entries, (self.size, self.size))

    def scale(self, x: Array) -> Array:
        """The size against which a change in each unknown is judged."""
        flows = max(abs(x[self.is_flow]).max(initial=0.0), 1e-6)
        return np.where(self.is_flow, flows, np.maximum(abs(x), np.where(self.is_positive, 0, 1)))

    def _group(self, cells: Cells, rows: Indices) -> Group:
        form = steady_form(cells.trace)
        kept = cells.unknowns[:, form.kept]
        signs = self._sign[kept]
        return Group(cells, form, self._source[kept], signs if (signs < 0).any() else None, rows)

    def _set_balances(self, levels: Mapping[int, float]) -> None:
        balances = self.layout.balances.tocoo()
        nodes = np.array(list(levels), int)
        keep = ~np.isin(balances.row, nodes)
        rows, columns = balances.row[keep], balances.col[keep]
        self._balance_entries = (
            np.concatenate([rows, nodes]),
            np.concatenate([self._source[columns], nodes]),
            np.concatenate([balances.data[keep] * self._sign[columns], np.ones(len(nodes))]),
        )
        self._balances = assemble([self._balance_entries], (self.layout.node_count, self.size))
        self._levels = np.zeros(self.layout.node_count)
        self._levels[nodes] = list(levels.values())


def pass_signals_on(layout: Layout, unknowns: Array) -> None:
    """Start each block's variables at its input of the same unit, unless they have a start."""
    blocks = [cells for cells in layout.groups if cells.trace.is_block]
    for cells in blocks * len(blocks):
        trace = cells.trace
        for position, slot in enumerate(trace.slots[trace.alias_count :]):
            like = [at for at in range(trace.alias_count) if trace.slots[at].unit == slot.unit]
            if like and slot.start is None:
                unknowns[cells.own[:, position]] = unknowns[cells.unknowns[:, like[0]]]
