"""The equations of one kind of cell, as residuals in symbols."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import casadi
import numpy as np
from numpy.typing import ArrayLike

from components.equations.tracing.kernels import JacobianKernel, Kernel, column
from components.modelling.parameters import Input, Parameter, Role
from components.modelling.ports import REGULARIZATION_NAMES, Port
from components.modelling.surfaces import MARK, Marks, StandIns
from components.support.arrays import Array

# After the declared parameters come the fields of Regularization. A Conduit's parameters then end
# with the number of such segments that make the whole, and the two volume shares.
SEGMENTS, INLET_SHARE, OUTLET_SHARE = -3, -2, -1


@dataclass(frozen=True)
class Slot:
    """One unknown of a cell."""

    name: str
    unit: str
    description: str
    start: float | None = None
    follows_stream: bool = False
    """Whether it jumps where a flow turns, though its unit does not show that."""
    role: Role | None = None

    @property
    def is_readout(self) -> bool:
        """Whether no other equation reads it, so that the steady state is found without it."""
        return self.role == "mass"

    def renamed(self, name: str) -> "Slot":
        return replace(self, name=name)


class Delay(NamedTuple):
    """The names of two slots and two parameters. While `reads_past` is set, `past` is its
    output."""

    entering: str
    approximated: str
    past: str
    reads_past: str
    seconds: casadi.SX


@dataclass(eq=False)
class Trace:
    """Residuals in a cell's slots, their rates and its parameters.

    The first `alias_count` slots stand for unknowns of others, starting with the pressures at its
    ports. The rest are its own, and it has one equation for each.
    """

    slots: Sequence[Slot]
    alias_count: int
    x: casadi.SX
    rates: casadi.SX
    parameters: casadi.SX
    equations: Mapping[str, casadi.SX]
    conditions: Mapping[str, casadi.SX] = field(default_factory=dict)
    """Each caution, with what raises it."""
    ports: Sequence[Port] = ()
    declared: Sequence[Parameter] = ()
    factors: Array | float = 1.0
    gas_values: Array | float = 0.0
    modes: Mapping[str, casadi.SX] = field(default_factory=dict)
    wired: Sequence[str] = ()
    """The inputs that are its last aliases, and not parameters."""
    idle_inputs: Sequence[str] = ()
    """Declared ones that these equations do not have."""
    bumpless: Mapping[str, casadi.SX] = field(default_factory=dict)
    """States that jump when a block is retuned, each with the sum that this keeps unchanged."""
    delays: Sequence[Delay] = ()
    is_block: bool = False
    is_sampled: bool = False
    before_sampling: "Trace | None" = None
    """A sampled block's equations as it wrote them."""
    is_conduit: bool = False
    is_symmetric: bool = False
    is_spectral: bool = False
    """Whether one cell is the whole pipe, with all its points."""
    follows_flow: bool = False
    is_junction: bool = False
    is_lump: bool = False
    has_fixed_parameters: bool = False
    """Whether its parameters, other than its inputs, are numbers in the equations."""
    stand_ins: StandIns = field(default_factory=StandIns)
    """For a real gas's polynomials, in `equations` and `conditions`."""

    def __post_init__(self) -> None:
        self.own = len(self.slots) - self.alias_count
        self.slot_of = {slot.name: position for position, slot in enumerate(self.slots)}
        self.flow_slots = [self.slot_of[f"{port.name}.q"] for port in self.ports]
        self.inputs = {
            p.signal: at
            for at, p in enumerate(self.declared)
            if isinstance(p, Input) and p.signal not in (*self.wired, *self.idle_inputs)
        }
        self.regularization = slice(
            len(self.declared), len(self.declared) + len(REGULARIZATION_NAMES)
        )
        self.equation_names = list(self.equations)
        (self.residuals,) = self.stand_ins.written_out([column(list(self.equations.values()))])

    @cached_property
    def residual(self) -> Kernel:
        return Kernel([self.x, self.rates, self.parameters], self.residuals)

    @cached_property
    def jacobian(self) -> JacobianKernel:
        """With respect to the slots, then their rates, then the inputs."""
        inputs = [self.parameters[at] for at in self.inputs.values()]
        symbols = column([self.x, self.rates, *inputs])
        return JacobianKernel([self.x, self.rates, self.parameters], self.residuals, symbols)

    @cached_property
    def cautions(self) -> Kernel:
        (flags,) = self.stand_ins.written_out([column(list(self.conditions.values()))])
        return Kernel([self.x, self.parameters], flags)

    @cached_property
    def for_the_engine(self) -> tuple[casadi.Function, Marks]:
        """The residuals and then the cautions. The last argument is zero."""
        whole = column([*self.equations.values(), *self.conditions.values()])
        (marked,), marks = self.stand_ins.marked([casadi.densify(whole)])
        arguments = [self.x, self.rates, self.parameters, MARK]
        return casadi.Function("marked", arguments, [marked], {"cse": True}), marks

    @cached_property
    def mode_flags(self) -> Kernel:
        return Kernel([self.x, self.parameters], column(list(self.modes.values())))

    @cached_property
    def bumpless_sums(self) -> Kernel:
        return Kernel([self.x, self.parameters], column(list(self.bumpless.values())))

    def column_of(self, parameter: str) -> int:
        return [declared.name for declared in self.declared].index(parameter)

    def values(self, numbers: ArrayLike) -> Array:
        """The declared parameters in SI, from the numbers of one component or of several."""
        known = np.array(numbers, float)
        added = np.zeros((*known.shape[:-1], 2 * len(self.delays)))
        return np.concatenate([known * self.factors + self.gas_values, added], axis=-1)

    def slot_with(self, role: Role) -> int | None:
        return next((at for at, slot in enumerate(self.slots) if slot.role == role), None)

    def columns_with(self, role: Role) -> list[int]:
        return [at for at, declared in enumerate(self.declared) if declared.role == role]

    def regularization_column(self, name: str) -> int:
        return self.regularization.start + REGULARIZATION_NAMES.index(name)

    def input_columns(self, unit: str) -> list[int]:
        return [at for at in self.inputs.values() if self.declared[at].unit == unit]

    @property
    def load_columns(self) -> list[int]:
        """Of the flows that it is given, also as heat rates."""
        stated = (at for at in self.columns_with("load") if at in self.inputs.values())
        return [*self.input_columns("kg/s"), *stated]

    def inner_slots(self, unit: str) -> list[int]:
        """A spectral pipe's own pressures or flows, which stand where segments have nodes."""
        own = range(self.alias_count, len(self.slots) * self.is_spectral)
        return [at for at in own if self.slots[at].unit == unit]

    def slots_in(self, expression: casadi.SX, *, as_rates: bool = False) -> set[int]:
        return symbols_in(expression, self.rates if as_rates else self.x)


def symbols_in(expression: casadi.SX, symbols: casadi.SX) -> set[int]:
    used = casadi.which_depends(expression, symbols, 1, False)
    return {position for position, is_used in enumerate(used) if is_used}


def symbols_by_row(expressions: casadi.SX, symbols: casadi.SX) -> list[set[int]]:
    found: list[set[int]] = [set() for _ in range(expressions.numel())]
    if found:
        pattern = casadi.jacobian_sparsity(expressions, symbols)
        for row, position in zip(*pattern.get_triplet(), strict=True):
            found[row].add(position)
    return found
