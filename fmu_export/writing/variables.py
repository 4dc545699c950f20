"""An FMU's variables, and what each depends on. runtime/c/access.h has the same order."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from components import Signal
from components.backend import (
    Array,
    DisplayUnit,
    Program,
    display_of,
    limits,
    realization,
    si_display,
)
from fmu_export.writing.blueprint import STEADY_START, Blueprint


@dataclass(frozen=True)
class Variable:
    """Its place in the list is its value reference. `start` and `bounds` are in its `unit`."""

    signal: Signal
    causality: str
    start: float | bool | None = None
    relative: bool = False
    derivative_of: int | None = None
    depends_on: list[int] | None = None
    """None stands for all that it may depend on."""
    starts_from: list[int] | None = None
    """The same during initialization."""
    variability: str = "continuous"
    bounds: tuple[float, float] = (-math.inf, math.inf)
    passed_in: DisplayUnit | None = None
    """Without it, SI."""
    is_reinitialized: bool = False

    @property
    def unit(self) -> DisplayUnit:
        return self.passed_in or si_display(self.signal.unit)

    @property
    def display(self) -> DisplayUnit:
        shown = display_of(self.signal)
        return shown.difference if self.relative else shown

    @property
    def is_calculated(self) -> bool:
        return self.causality in ("output", "local")


# For each output, state and derivative: what it depends on in a run, and at the start.
Dependencies = Iterator[tuple[list[int] | None, list[int] | None]]


def variables_of(blueprint: Blueprint) -> list[Variable]:
    signals, program = realization(blueprint.model), blueprint.program
    relative, first_state = (
        blueprint.signals == "deviation",
        len(signals.inputs) + len(signals.outputs) + 1,
    )
    # Those that an importer's solver integrates. A nonlinear FMU lists them last.
    integrated = first_state
    if program and blueprint.model_exchange:
        integrated += 2 * len(program.states) + (blueprint.fmi == 3) + len(program.settings)
    depends = (
        _nonlinear(blueprint, program, first_state, integrated)
        if program
        else _linear(blueprint, first_state)
    )
    starts = zip(
        signals.inputs, blueprint.passed.u0.tolist(), blueprint.model.u0.tolist(), strict=True
    )
    found = [
        Variable(
            signal,
            "input",
            start,
            relative,
            bounds=blueprint.bounds_of(signal, resting),
            passed_in=blueprint.unit_of(signal),
        )
        for signal, start, resting in starts
    ]
    found += [
        Variable(
            signal,
            "output",
            None,
            relative,
            None,
            *next(depends),
            passed_in=blueprint.unit_of(signal),
        )
        for signal in signals.outputs
    ]
    purpose = "Start at the equilibrium of the inputs given during initialization"
    found.append(
        Variable(Signal(STEADY_START, "", purpose), "parameter", False, variability="fixed")
    )
    found += [
        Variable(state, "local", None, not program, None, *next(depends))
        for state in blueprint.states
    ]
    for at, state in enumerate(blueprint.states, integrated):
        shown = display_of(state).difference
        shown = replace(shown, name=_per_second(shown.name or state.unit))
        rate = Signal(
            f"der({state.name})", _per_second(state.unit), "", state.nominal, display=shown
        )
        found.append(Variable(rate, "local", None, False, at, *next(depends)))
    if blueprint.fmi == 3:
        found.append(Variable(Signal("time", "s", "Time"), "independent"))
    if program:
        found += _parameters(blueprint, program)
        found += _shifted_states(program) if blueprint.model_exchange else ()
    return found


def _shifted_states(program: Program) -> Iterator[Variable]:
    for state, (shift, nominal, jumps) in zip(
        program.states, program.exchanged_states, strict=True
    ):
        text = f"{state.name} minus {shift!r}"
        shifted = replace(state, name=f"shifted({state.name})", description=text, nominal=nominal)
        yield Variable(shifted, "local", relative=True, is_reinitialized=jumps)


def _per_second(unit: str) -> str:
    return f"({unit})/s" if re.search(r"[^\w%°]", unit) else unit and f"{unit}/s"


def _parameters(blueprint: Blueprint, program: Program) -> Iterator[Variable]:
    for name, setting in program.settings.items():
        own, size = setting.declared, abs(setting.value) or 1.0
        signal = Signal(
            name, own.unit, own.description, size, display=setting.display, bounds=limits(own)
        )
        unit = blueprint.unit_of(signal)
        yield Variable(
            signal,
            "parameter",
            unit.tidy_value(setting.value),
            own.difference,
            variability="tunable" if setting.is_tunable else "fixed",
            bounds=blueprint.bounds_of(signal, 0),
            passed_in=unit,
        )


def _nonlinear(
    blueprint: Blueprint, program: Program, first_state: int, integrated: int
) -> Dependencies:
    count, inputs = len(program.states), len(program.model.inputs)
    first_parameter = first_state + 2 * count + 1
    # In FMI 3, a tunable parameter is a known too.
    known = dict(enumerate(range(inputs))) | {
        inputs + at: first_parameter + at
        for at, setting in enumerate(program.settings.values())
        if setting.is_tunable and blueprint.fmi == 3
    }

    for row, (given, states) in enumerate(program.dependencies):
        knowns = (known[at] for at in given if at in known)
        if row == len(program.model.outputs):
            yield from [(None, None)] * count
        yield sorted([*knowns, *(integrated + at for at in states)]), None


def _linear(blueprint: Blueprint, first_state: int) -> Dependencies:
    (A, B, C, D), modal, listed = (
        blueprint.passed.to_sparse(),
        blueprint.modal,
        len(blueprint.states),
    )

    def used(matrix: csr_array, row: int, first: int = 0) -> list[int]:
        return sorted(
            (first + matrix.indices[matrix.indptr[row] : matrix.indptr[row + 1]]).tolist()
        )

    def at_start(direct: list[int], weights: Array) -> list[int]:
        """With steady_start, an input also acts through the start state."""
        settled = np.flatnonzero(modal.equilibrium[:, weights != 0].any(axis=1)).tolist()
        return sorted({*direct, *settled, *([first_state - 1] if settled else [])})

    for row in range(D.shape[0]):
        now = used(D, row) + (used(C, row, first_state) if listed else [])
        yield now, at_start(used(D, row), modal.readout[row])
    for row in range(listed):
        yield None, at_start([], modal.basis[row])
    for row in range(listed):
        weights = abs(modal.basis[used(A, row)]).sum(axis=0)
        yield used(B, row) + used(A, row, first_state), at_start(used(B, row), weights)
