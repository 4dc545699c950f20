"""A network's equations as one CasADi expression, for IDAS."""

import math

import casadi
import numpy as np
from scipy.sparse import csc_matrix, diags_array
from scipy.sparse.linalg import splu

from components.core.arrays import Array, Indices, row_maxima
from components.equations.interface import Interface
from components.equations.system import Point

_EXPAND_UP_TO = 20_000


class Dae:
    """residual(x, w, u) = 0, in scaled deviations from the operating point.

    x holds the states. w has, in its own order, each state's rate and each other unknown.
    """

    def __init__(self, point: Point, interface: Interface) -> None:
        layout, self.origin = point.system.layout, point.unknowns
        by_value, by_rate, _ = point.system.jacobians(self.origin, interface)
        self.is_state = np.bincount(by_rate.indices, minlength=layout.size) > 0
        self.states: Indices = np.flatnonzero(self.is_state)
        flows, powers = layout.has_unit("kg/s"), layout.has_unit("W")
        self.scale = np.maximum(abs(self.origin), 1.0)
        self.scale[flows] = max(
            abs(self.origin[flows]).max(), 1e-6 * self.origin[: layout.node_count].max()
        )
        self.scale[powers | layout.has_unit("kg K/s")] += 300 * self.scale[flows].max()

        x, w = casadi.MX.sym("x", len(self.states)), casadi.MX.sym("w", layout.size)
        u = casadi.MX.sym("u", len(interface.inputs))
        spread = casadi.DM(
            csc_matrix(
                (np.ones(x.numel()), (self.states, np.arange(x.numel()))), (layout.size, x.numel())
            )
        )
        values = self.origin + self.scale * (casadi.mtimes(spread, x) + 1.0 * ~self.is_state * w)
        rates = self.scale * self.is_state * w

        # A NaN keeps the solver from going through a vacuum between two reported times.
        barrier = casadi.if_else(values[: layout.shared_count] > 0, 0, np.nan)
        pieces = [casadi.mtimes(casadi.DM(csc_matrix(layout.balances)), values) + barrier]
        for cells, parameters, numbers in zip(
            layout.groups,
            layout.parameters_with_volumes(self.origin),
            interface.input_numbers(layout),
            strict=True,
        ):
            count, slots = len(cells.parts), cells.unknowns.ravel().tolist()
            moved = casadi.vertcat(0, u)[(numbers.ravel() + 1).tolist(), 0] + parameters.ravel()
            arguments = (
                casadi.reshape(v, v.numel() // count, count)
                for v in (values[slots], rates[slots], moved)
            )
            pieces.append(casadi.vec(cells.trace.residual.function.map(count)(*arguments)))
        residual = casadi.vertcat(*pieces)
        # At a solved point this is rounding. At a stated one, it is what makes that an equilibrium.
        residual -= casadi.Function("at_rest", [x, w, u], [residual])(0, 0, 0)
        residual /= np.maximum(abs(by_value) @ self.scale + abs(by_rate) @ self.scale, 1e-9)

        # IDAS factorises in the order that it is given, so give it one with little fill.
        pattern = (by_value + math.pi * by_rate).multiply(self.scale).tocsr()
        factors = splu(
            (diags_array(1 / row_maxima(pattern)) @ pattern).tocsc(), diag_pivot_thresh=0.1
        )
        self._place = factors.perm_c
        self.rates = self._place[self.states].tolist()
        """Where the states' rates are in w."""
        plain = casadi.Function("plain", [x, w, u], [residual])
        ordered = plain(x, w[self._place.tolist()], u)[np.argsort(factors.perm_r).tolist()]
        self.residual = casadi.Function("residual", [x, w, u], [ordered])
        if layout.size <= _EXPAND_UP_TO:
            self.residual = self.residual.expand()

    def unknowns(self, x: Array, w: Array) -> Array:
        deviations = w[self._place]
        deviations[self.states] = x
        return self.origin + self.scale * deviations
