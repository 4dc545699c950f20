"""A plant's controllers: the blocks that close loops."""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array, csr_array, eye_array
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from components.core.arrays import Array, Indices
from components.core.block import Block
from components.core.errors import LinepackError, listing
from components.core.ports import AT_REST
from components.equations.interface import Interface
from components.equations.layout import Layout
from components.equations.system import Point
from components.network.wires import inputs_of

# In 1/s: slower than any plant, so that only the sign of the static gain counts.
_SLOWLY = 1e-8
_MOST_DENSE_UNKNOWNS = 600


class Controller(NamedTuple):
    name: str
    part: int
    rows: Indices
    """Its equations."""
    measured: int
    """The unknown that it measures."""
    compared: list[int]
    """That, and its set point if that is wired."""


def controllers(layout: Layout) -> list[Controller]:
    """One that has several measurements is listed once for each."""
    found = []
    for cells in layout.groups:
        trace, measured = cells.trace, []
        if trace.is_block and "measurement" in trace.wired and "output" in trace.slot_of:
            measured = ["measurement"]
        elif trace.is_block and getattr(
            layout.wiring.parts[cells.parts[0]], "is_controller", False
        ):
            measured = list(trace.wired)
        for name in measured:
            slots = [trace.slot_of[key] for key in (name, "setpoint") if key in trace.wired]
            suffix = f".{name}" if len(measured) > 1 else ""
            found += [
                Controller(layout.wiring.paths[part] + suffix, part, own, compared[0], compared)
                for part, own, compared in zip(
                    cells.parts.tolist(), cells.own, cells.unknowns[:, slots].tolist(), strict=True
                )
            ]
    return sorted(found, key=lambda controller: controller.part)


def _check_output_limits(layout: Layout) -> None:
    """A limit past what the driven part takes would let the integral wind up."""
    for (part, name), source in layout.sources.items():
        owner, signal = layout.wiring.find(source)
        most = inputs_of(layout.wiring.parts[part])[name].at_most
        if owner is not None and signal == "output" and most is not None:
            limit = getattr(layout.wiring.parts[owner], "output_max", None)
            if isinstance(limit, float) and limit > most:
                raise LinepackError(
                    f"{layout.wiring.paths[owner]}: output_max is {limit:g}, but "
                    f"{layout.wiring.paths[part]}.{name} takes at most {most:g}. Lower it, or "
                    'write a percentage like "100 %".'
                )


def check_controllers(layout: Layout) -> None:
    _check_output_limits(layout)
    holders: dict[int, list[str]] = {}
    for controller in controllers(layout):
        if getattr(layout.wiring.parts[controller.part], "holds_its_measurement", False) is True:
            holders.setdefault(_origin(layout, controller.measured), []).append(controller.name)
    for signal, names in holders.items():
        if len(names) > 1:
            raise LinepackError(
                f"{listing(names)} each integrate the error of {layout.describe(signal)[0]}, so "
                "they "
                "fight, and nothing decides their shares. Let one drive both outputs, or take the "
                "integral_time from the others. "
                'If one is meant to wait at a limit, give it normally = "at_min" or "at_max".'
            )


def _origin(layout: Layout, unknown: int) -> int:
    """The signal behind any transmitters and filters."""
    for _ in layout.sources:
        trace, row = layout.owner(unknown)[0].trace, layout.owner(unknown)[1]
        if not trace.is_block or list(trace.wired) != ["input"]:
            break
        unknown = int(layout.owner(unknown)[0].unknowns[row, trace.slot_of["input"]])
    return unknown


def loop_gains(by_value: csr_array, loops: list[Controller]) -> Callable[[csc_array], Array]:
    """Gives each loop's gain L with the others closed, from the equations' matrix at one s."""
    # A disturbance is added to each measurement, as only its own controller sees it.
    pushes = np.zeros((by_value.shape[0], len(loops)))
    for at, loop in enumerate(loops):
        pushes[loop.rows, at] = by_value[loop.rows][:, [loop.measured]].toarray().ravel()
    measured = [loop.measured for loop in loops]

    def gains(matrix: csc_array) -> Array:
        closed = splu(matrix).solve(pushes.astype(matrix.dtype))[measured, range(len(loops))]
        return closed / (1 - closed)

    return gains


def wrong_signs(point: Point) -> list[str]:
    system = point.system
    if not (loops := controllers(system.layout)):
        return []
    # A controller at its limit is given a faint slope, so that it shows its sign too.
    parameters = system.layout.parameters(AT_REST._replace(softness=1e-6))
    with suppress(RuntimeError, LinepackError), np.errstate(all="ignore"):
        by_value, by_rate, _ = system.jacobians(point.unknowns, parameters, Interface({}, {}))
        gains = loop_gains(by_value, loops)((by_value + _SLOWLY * by_rate).tocsc())
        blamed = [
            (loop, gain)
            for loop, gain in zip(loops, gains, strict=True)
            # With several measurements, no single one has a sign of its own.
            if gain < -1e-10 and loop.name in system.layout.wiring.part_at
        ]
        if blamed and _runs_away(by_value, by_rate):
            # One wrong sign can turn the gains of the loops around it too.
            cures = [c for c in loops if not _runs_away(_reversed(by_value, c), by_rate)]
            if len(cures) > 1 and by_value.shape[0] <= _MOST_DENSE_UNKNOWNS:
                cures = [min(cures, key=lambda c: _growth(_reversed(by_value, c), by_rate))]
            wrong = cures or [loop for loop, _ in blamed]
        else:
            # Around a plant that would run away by itself, a gain below −1 is what holds it.
            wrong = [loop for loop, gain in blamed if gain >= -1]
        return [
            f"{loop.name} has the wrong sign: it drives its measurement away from its set point. "
            "Reverse the sign of its gain, or its action."
            for loop in wrong
        ]
    return []


def _reversed(by_value: csr_array, loop: Controller) -> csr_array:
    entries = by_value.tocoo(copy=True)
    entries.data[np.isin(entries.row, loop.rows) & np.isin(entries.col, loop.compared)] *= -1
    return csr_array(entries)


def _growth(by_value: csr_array, by_rate: csr_array) -> float:
    """The largest real part of a pole. The algebraic equations' poles are infinite."""
    inverses = np.linalg.eigvals(splu((by_value + by_rate).tocsc()).solve(by_rate.toarray()))
    return float((1 - 1 / inverses[abs(inverses) > 1e-4]).real.max(initial=-np.inf))


def _runs_away(by_value: csr_array, by_rate: csr_array) -> bool:
    """Whether there is a real unstable pole, at which the determinant changes its sign."""
    signs = set()
    for s in np.geomspace(_SLOWLY, 1e4, 25):
        factors = splu((by_value + s * by_rate).tocsc())
        # A permutation is odd if its size less its number of cycles is.
        orders = (factors.perm_r, factors.perm_c)
        cycles = [connected_components(csr_array(eye_array(len(o)))[o])[0] for o in orders]
        signs.add((int((factors.U.diagonal() < 0).sum()) + sum(cycles)) % 2)
    return len(signs) > 1


def idle_controllers(layout: Layout) -> list[str]:
    driving = {layout.wiring.find(source)[0] for source in layout.sources.values()}
    return [
        f"{loop.name} drives nothing. Wire its output to an input."
        for loop in controllers(layout)
        if loop.part not in driving
    ]


def pin_blocks(point: Point) -> None:
    """Let the blocks that work in deviations take their operating point."""
    layout = point.system.layout
    for cells in layout.groups:
        names = [parameter.name for parameter in cells.trace.declared]
        for row, part in enumerate(cells.parts.tolist() if cells.trace.is_block else ()):
            block, path = layout.wiring.parts[part], layout.wiring.paths[part]
            assert isinstance(block, Block)
            own = [*cells.trace.slot_of, *cells.trace.inputs]
            for name, value in block.at_operating_point(
                {key: point[f"{path}.{key}"] for key in own}
            ).items():
                cells.parameters[row, names.index(name)] = value
