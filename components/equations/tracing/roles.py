"""What a component does to the network, read off its traced equations."""

from functools import cached_property, lru_cache

import casadi
import numpy as np

from components.equations.tracing.kernels import JacobianKernel, Kernel, column
from components.equations.tracing.trace import Trace, symbols_by_row


class SteadyForm:
    """A trace at rest, without the equations that merely say that two unknowns are equal.

    That leaves a pipe with one flow and one equation, in place of three of each. A `readout`
    is left out too, unless it `is_read` by a wire.
    """

    def __init__(self, trace: Trace, *, running: bool = False, is_read: bool = False) -> None:
        count = len(trace.slots)
        at_rest = casadi.substitute(trace.residuals, trace.rates, casadi.SX.zeros(count))
        if running:
            flag = trace.parameters[trace.regularization_column("running")]
            at_rest = casadi.substitute(at_rest, flag, casadi.SX(1))
        self.master = np.arange(count)
        self.sign = np.ones(count)
        by_row, left_out = symbols_by_row(at_rest, trace.x), -1
        self.readout: tuple[int, Kernel] | None = None
        """Its slot, and its value from the other slots and the parameters."""
        for at in (at for at, slot in enumerate(trace.slots) if slot.is_readout and not is_read):
            rows = [row for row, used in enumerate(by_row) if at in used]
            if len(rows) == 1 and at not in trace.slots_in(trace.residuals, as_rates=True):
                (left_out,) = rows
                value = -casadi.substitute(at_rest[left_out], trace.x[at], casadi.SX(0))
                self.readout = at, Kernel([trace.x, trace.parameters], value)
                self.master[at], self.sign[at] = trace.alias_count, 0
        self.equations = [
            row
            for row, used in enumerate(by_row)
            if row != left_out and not self._absorb_alias(trace, at_rest[row], sorted(used))
        ]
        self.kept = np.flatnonzero(self.master == np.arange(count))
        self.position = np.searchsorted(self.kept, self.master)

        x = casadi.SX.sym("x", len(self.kept))
        slots = column([s * x[at] for s, at in zip(self.sign.tolist(), self.position, strict=True)])
        residuals = casadi.substitute(column([at_rest[r] for r in self.equations]), trace.x, slots)
        self._trace, self._x, self._slots, self._residuals = trace, x, slots, residuals

        net_inflow = np.zeros(len(self.kept))
        for port, slot in zip(trace.ports, trace.flow_slots, strict=True):
            net_inflow[self.position[slot]] += port.inward * self.sign[slot]
        flows = set(self.position[[*trace.flow_slots, *trace.inner_slots("kg/s")]])
        # A supply or a leak takes whatever flow the pressure calls for, unlike a demand.
        self.sets_pressure_level: bool = bool(net_inflow.any()) and not any(
            u and u <= flows for u in symbols_by_row(residuals, x)
        )
        # A trickle that only gives still gas a pressure is no supply.
        if self.sets_pressure_level and len(trace.ports) > 1 and not running:
            self.sets_pressure_level = SteadyForm(trace, running=True).sets_pressure_level

    @cached_property
    def residual(self) -> Kernel:
        return Kernel([self._x, self._trace.parameters], self._residuals)

    @cached_property
    def jacobian(self) -> JacobianKernel:
        return JacobianKernel([self._x, self._trace.parameters], self._residuals, self._x)

    @cached_property
    def inertia(self) -> JacobianKernel:
        trace, rates = self._trace, casadi.SX.sym("rate", len(self.kept))
        moving = casadi.substitute(trace.residuals[self.equations, 0], trace.x, self._slots)
        moving = casadi.substitute(
            moving, trace.rates, casadi.substitute(self._slots, self._x, rates)
        )
        moves = casadi.SX.sym("move", len(self.kept))
        linear = casadi.substitute(casadi.jtimes(moving, rates, moves), rates, 0 * rates)
        return JacobianKernel([self._x, trace.parameters], linear, moves)

    def _absorb_alias(self, trace: Trace, residual: casadi.SX, used: list[int]) -> bool:
        if (
            len(used) != 2
            or used[0] < trace.alias_count
            or casadi.depends_on(residual, trace.parameters)
        ):
            return False
        gradient = casadi.jacobian(residual, trace.x[used])
        offset = casadi.substitute(residual, trace.x, casadi.SX.zeros(len(trace.slots)))
        if not (gradient.is_constant() and offset.is_zero()):
            return False
        first, second = casadi.DM(gradient).full().ravel() * self.sign[used]
        keep, drop = sorted(self.master[used])
        if keep == drop or abs(first) != abs(second):
            return False
        dropped = self.master == drop
        self.master[dropped] = keep
        self.sign[dropped] *= -first / second
        return True


class PressureRoles:
    """The ports at which a component imposes a pressure, ties two, or stores gas."""

    def __init__(self, trace: Trace) -> None:
        self._trace, pressures = trace, set(range(len(trace.ports)))
        self.states = states = trace.slots_in(trace.residuals, as_rates=True)
        self.stores = [] if trace.is_conduit else sorted(states & pressures)
        wires = {trace.slot_of[name] for name in trace.wired}
        self.imposes: list[int] = []
        self.ties: list[tuple[int, int]] = []
        values, rates = (symbols_by_row(trace.residuals, x) for x in (trace.x, trace.rates))
        # An ideal regulator that is wide open still sets the pressure that it would hold.
        flag = trace.parameters[trace.regularization_column("simplified")]
        simplest = symbols_by_row(casadi.substitute(trace.residuals, flag, casadi.SX(1)), trace.x)
        self._laws = [
            (law, values[row])
            for row, law in enumerate(trace.residuals.nonzeros())
            if not rates[row]
        ]
        """The equations without rates, each with its slots."""
        for row in (row for row in range(len(values)) if not rates[row]):
            if (unknown := values[row] - (states - pressures) - wires) <= pressures:
                unknown = unknown & simplest[row] or unknown
                if len(unknown) == 1:
                    self.imposes.extend(unknown)
                elif len(unknown) == 2:
                    self.ties.append((min(unknown), max(unknown)))

    @cached_property
    def gives_its_flows(self) -> bool:
        """Whether they follow outright from the pressures and the states, as a valve's do."""
        trace, flows = self._trace, set(self._trace.flow_slots)
        known = {*range(trace.alias_count), *self.states - flows}
        for law, slots in self._laws * len(self._laws):
            if len(left := slots - known) == 1 and (
                left.isdisjoint(flows) or casadi.is_linear(law, trace.x[min(left)])
            ):
                known |= left
        return flows <= known


steady_form = lru_cache(maxsize=256)(SteadyForm)
pressure_roles = lru_cache(maxsize=256)(PressureRoles)
