"""The equations of a network at rest, as a residual and a sparse Jacobian."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from components.core.arrays import Array, Indices, assemble
from components.core.ports import STILL_FLOW
from components.equations.layout import Cells
from components.equations.roles import SteadyForm, steady_form
from components.equations.system import System

# In the first step of the search, each part is linearised at this loss of pressure.
_TRIAL_LOSS = 0.01


@dataclass(frozen=True)
class _Group:
    cells: Cells
    form: SteadyForm
    unknowns: Indices
    rows: Indices


class SteadyEquations:
    """Works on fewer unknowns than the layout: those that equal another are left out.

    At each node in `levels`, the given pressure takes the place of the flow balance.
    """

    def __init__(self, system: System) -> None:
        layout = system.layout
        self.system, self.layout, self.size = system, layout, layout.shared_count
        shared = np.arange(layout.shared_count)
        self._groups: list[_Group] = []
        self._source, self._sign = np.arange(layout.size), np.ones(layout.size)
        unknowns, equations, pivots = [shared], [shared], [shared[:0]]
        for cells in layout.groups:
            form, count = steady_form(cells.trace), len(cells.parts)
            rows = self.size + np.arange(count * len(form.equations)).reshape(count, -1)
            group = _Group(
                cells, form, np.hstack([cells.unknowns[:, : cells.trace.shared], rows]), rows
            )
            self._groups.append(group)
            self._source[cells.unknowns] = group.unknowns[:, form.position]
            self._sign[cells.unknowns] = form.sign
            unknowns.append(cells.unknowns[:, form.kept[cells.trace.shared :]].ravel())
            equations.append(cells.own[:, form.equations].ravel())
            if len(form.equations) == 1 and cells.trace.shared in form.jacobian.columns:
                pivots.append(rows.ravel())
            self.size += rows.size
        self.layout_unknown, self.layout_equation = (
            np.concatenate(unknowns),
            np.concatenate(equations),
        )
        self.local_pivots = np.concatenate(pivots)
        """Flows that one equation of their own gives from the pressures."""

        self.is_flow = layout.has_unit("kg/s")[self.layout_unknown]
        self.is_positive = np.arange(self.size) < layout.shared_count
        self.parameters = [cells.parameters for cells in layout.groups]
        self._set_balances(system.levels)

    def adjust(self, *, load: float = 1.0, still_flow: float = STILL_FLOW) -> None:
        """Make the problem easier, with a share of the demands or with more mixing."""
        self.parameters = [cells.parameters.copy() for cells in self.layout.groups]
        for cells, parameters in zip(self.layout.groups, self.parameters, strict=True):
            parameters[:, cells.trace.input_columns("kg/s")] *= load
            parameters[:, len(cells.trace.declared)] = still_flow

    def inertia(self, x: Array) -> csr_array:
        """The derivative of the residual by the rates of the unknowns."""
        entries = []
        for group, parameters in zip(self._groups, self.parameters, strict=True):
            kernel = group.form.inertia
            rows, columns = group.rows[:, kernel.rows], group.unknowns[:, kernel.columns]
            entries.append((rows, columns, kernel(x[group.unknowns], parameters)))
        return assemble(entries, (self.size, self.size))

    def expand(self, x: Array) -> Array:
        """The layout's unknowns."""
        return x[self._source] * self._sign + 0.0

    def residual(self, x: Array) -> Array:
        own = (
            group.form.residual(x[group.unknowns], parameters).ravel()
            for group, parameters in zip(self._groups, self.parameters, strict=True)
        )
        return np.concatenate([self._balances @ x - self._levels, *own])

    def jacobian(self, x: Array, trial_flow: float | None = None) -> csr_array:
        """With `trial_flow`, each part is taken as if that flow went through it."""
        entries = [self._balance_entries]
        for group, parameters in zip(self._groups, self.parameters, strict=True):
            local, kernel = x[group.unknowns], group.form.jacobian
            if trial_flow is not None:
                trace = group.cells.trace
                for at, port in enumerate(trace.ports):
                    local[:, at] *= 1 + port.inward * _TRIAL_LOSS / 2
                    local[:, group.form.position[trace.flow_slots[at]]] = trial_flow
            rows, columns = group.rows[:, kernel.rows], group.unknowns[:, kernel.columns]
            entries.append((rows, columns, kernel(local, parameters)))
        return assemble(entries, (self.size, self.size))

    def scale(self, x: Array) -> Array:
        """The size against which a change in each unknown is judged."""
        flows = max(abs(x[self.is_flow]).max(initial=0.0), 1e-6)
        return np.where(self.is_flow, flows, np.maximum(abs(x), np.where(self.is_positive, 0, 1)))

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
        self._balances = assemble([self._balance_entries], (self.layout.shared_count, self.size))
        self._levels = np.zeros(self.layout.shared_count)
        self._levels[nodes] = list(levels.values())
