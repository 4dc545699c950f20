"""An FMU's variables, and what each depends on. runtime/c/access.h has the same order."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from components import Signal
from components.backend import Array, Program, realization
from fmu_export.writing.blueprint import STEADY_START, Blueprint


@dataclass(frozen=True)
class Variable:
    """Its place in the list is its value reference."""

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
    bounds: tuple[float | None, float | None] = (None, None)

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
    depends = _nonlinear(program, first_state) if program else _linear(blueprint, first_state)
    found = []
    for signal, start in zip(signals.inputs, blueprint.u0.tolist(), strict=True):
        declared = program.interface.inputs[signal.name].declared if program else None
        bounds = (declared.at_least, declared.at_most) if declared else (None, None)
        found.append(Variable(signal, "input", start, relative, bounds=bounds))
    found += [
        Variable(signal, "output", None, relative, None, *next(depends))
        for signal in signals.outputs
    ]
    purpose = "Start at the equilibrium of the inputs given during initialization"
    found.append(
        Variable(Signal(STEADY_START, "", purpose), "parameter", False, variability="fixed")
    )
    found += [
        Variable(state, "local", None, True, None, *next(depends)) for state in blueprint.states
    ]
    for at, state in enumerate(blueprint.states, first_state):
        unit = (
            f"({state.unit})/s"
            if re.search(r"\W", state.unit)
            else state.unit and f"{state.unit}/s"
        )
        rate = Signal(f"der({state.name})", unit, "", state.nominal)
        found.append(Variable(rate, "local", None, False, at, *next(depends)))
    if blueprint.fmi == 3:
        found.append(Variable(Signal("time", "s", "Time"), "independent"))
    for name, setting in (program.settings if program else {}).items():
        own = setting.declared
        found.append(
            Variable(
                Signal(name, own.unit, own.description, abs(setting.value) or 1.0),
                "parameter",
                setting.value,
                own.difference,
                variability="tunable" if setting.is_tunable else "fixed",
                bounds=(own.at_least if own.above is None else own.above, own.at_most),
            )
        )
    return found


def _nonlinear(program: Program, first_state: int) -> Dependencies:
    states = range(first_state, first_state + len(program.states))
    yield from (([*inputs, *states], None) for inputs in program.feeds_through)
    yield from [(None, None)] * (2 * len(states))


def _linear(blueprint: Blueprint, first_state: int) -> Dependencies:
    (A, B, C, D), modal, listed = (
        blueprint.model.to_sparse(),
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
