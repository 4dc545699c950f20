"""A log, sorted into the inputs that drive a plant and the outputs to compare with."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Self

import numpy as np

from components.equations.system import Point
from components.files.logs.signal_names import ROLES, tagged
from components.files.logs.signal_table import (
    SignalTable,
    TableOptions,
    not_in_table,
    read_signal_table,
)
from components.fitting.standard_volumes import volume_warnings, volumes_held
from components.fitting.uncertainty import white_noise
from components.modelling.component import ports_of
from components.modelling.parameters import Parameter, limits
from components.plant import Network
from components.support.arrays import Array, Indices
from components.support.errors import LinepackError, listing, located, shown, warn
from components.support.files import PathLike
from components.units.display import DisplayUnit

_FEWEST_ROWS = 3
_OUTAGE = 10  # of a signal's usual intervals
_OVERREAD = 0.03  # of a range
# The start of a log is this share of its span, or else this many rows.
_EARLY_SHARE, _EARLY_ROWS = 1 / 16, 24


@dataclass(frozen=True, eq=False)
class Log:
    table: SignalTable
    inputs: list[str]
    outputs: list[str]
    y: Array
    """A column for each output, with NaN where there is nothing to compare."""
    noise: Array
    """What jitters from row to row in each output."""
    changes: Mapping[str, object]
    """Those to the plant that go with these inputs."""
    ramp: bool
    stepped: tuple[str, ...] = ()
    """The inputs that are held although the others ramp."""

    @property
    def time(self) -> Array:
        return self.table.time[: len(self.y)]

    @cached_property
    def u(self) -> Array:
        columns = [self.table.filled(name, ramp=self.ramp) for name in self.inputs]
        return np.array(columns).reshape(-1, len(self.table.time)).T[: len(self.y)]

    @cached_property
    def schedule(self) -> tuple[Array, Array, Indices]:
        """Times and inputs, with a row more before each step, and the log's rows among them."""
        is_stepped = np.isin(self.inputs, self.stepped)
        steps = 1 + np.flatnonzero(np.diff(self.u[:, is_stepped], axis=0).any(axis=1))
        before = np.where(is_stepped, self.u[steps - 1], self.u[steps])
        rows = np.arange(len(self.time))
        return (
            np.insert(self.time, steps, self.time[steps]),
            np.insert(self.u, steps, before, axis=0),
            rows + np.searchsorted(steps, rows, "right"),
        )

    def other_readings(self) -> Iterator[Self]:
        """An input that never changes twice in a row may step, as a set point does."""
        readings: list[tuple[bool, tuple[str, ...]]] = [(False, ()), (True, ())]
        moves = np.diff(self.u, axis=0) != 0
        steps = moves.any(axis=0) & ~(moves[1:] & moves[:-1]).any(axis=0)
        if 0 < steps.sum() < moves.any(axis=0).sum():
            readings.append((True, tuple(compress(self.inputs, steps))))
        for ramp, stepped in readings:
            if (ramp, stepped) != (self.ramp, self.stepped):
                yield replace(self, ramp=ramp, stepped=stepped)

    def first_values(self) -> Self:
        """With only the first value of each output."""
        rows = np.isfinite(self.y).argmax(axis=0)
        is_first = np.arange(min(rows.max() + 2, len(self.y)))[:, None] == rows
        return replace(self, y=np.where(is_first, self.y[: len(is_first)], np.nan))

    def early(self) -> Self:
        end = self.time[0] + _EARLY_SHARE * np.ptp(self.time)
        return replace(self, y=self.y[: max(np.searchsorted(self.time, end), _EARLY_ROWS)])


def read_log(
    network: Network,
    point: Point,
    paths: Sequence[PathLike],
    options: TableOptions,
    *,
    needs_inputs: bool,
) -> Log:
    """Its inputs are ramped if one changes at most of its samples, as a meter's reading does."""
    signals, name = point.system.signals, listing(map(str, paths))
    table = _table(network, point, paths, options)
    declared = point.system.interface(None, []).inputs
    possible = set(signals.input_names())
    inputs = [x for x in table.columns if x in possible and (x in declared or _drives(point, x))]
    outputs = [x for x in table.columns if x not in inputs]
    with located(f"{name}: "):
        if not outputs or (needs_inputs and not inputs):
            wanted = (
                f"an input, such as {listing(declared, 'or', most=3)}"
                if outputs
                else "a signal that the model computes"
            )
            raise LinepackError(
                f"it has no column for {wanted}. Add one, or name it with --map TAG=SIGNAL."
            )
        if len(table.time) < _FEWEST_ROWS or table.time[-1] == table.time[0]:
            raise LinepackError("the log has too few rows to compare. Give three times or more.")
        for x in inputs:
            _bring_within_bounds(x, table.columns[x], signals.input(x).declared, point.display(x))
    if resting := [x for x in declared if x not in inputs]:
        warn(f"{name}: {not_in_table({x: point.text(x) for x in resting})}")
    for message in volume_warnings(point, outputs, table.standard):
        warn(f"{name}: {message}")
    y = _outside_outages(table, inputs, np.column_stack([table.columns[x] for x in outputs]))
    noise = np.array([white_noise(column) for column in y.T])
    moves = (np.diff(x[np.isfinite(x)]) != 0 for x in map(table.columns.__getitem__, inputs))
    is_sampled = any(2 * each.sum() > len(each) for each in moves)
    changes = volumes_held(point, inputs, table.standard)
    return Log(table, inputs, outputs, y, noise, changes, is_sampled)


def _table(
    network: Network, point: Point, paths: Sequence[PathLike], options: TableOptions
) -> SignalTable:
    signals = point.system.signals
    units = {name: signals.read(name).unit for name in signals.names()}
    for tag, text in network.tags.items():
        if (name := tagged(text, units).name) not in ROLES:
            with located(f"the plant's tag {shown(tag)}: "):
                units[name] = signals.read(name).unit
    table = read_signal_table(
        paths,
        units,
        lambda name: point.gas_at(name).standard_density,
        **options,
        plant_tags=network.tags,
        usual=point.__getitem__,
        takes_volumes=True,
        is_difference=point.system.units.is_difference,
    )
    for name in table.volumes:
        table.columns[name] *= _density(point, table, name.removesuffix(".q"))
    return table


def _drives(point: Point, name: str) -> bool:
    """A boundary's temperature drives the plant only where gas comes in."""
    if not name.endswith(".T"):
        return True
    wiring, path = point.system.layout.wiring, name.removesuffix(".T")
    port = next(iter(ports_of(wiring.parts[wiring.part_at[path]]).values()))
    return point[f"{path}.q"] * port.inward < 0


def _outside_outages(table: SignalTable, inputs: list[str], y: Array) -> Array:
    """Without the rows in gaps of an input that are much longer than its usual interval."""
    time, blind = table.time, np.zeros(len(table.time), bool)
    for values in map(table.columns.__getitem__, inputs):
        known = time[~np.isnan(values)]
        spans = np.diff([time[0], *known, time[-1]])
        usual = np.median(np.diff(known)) if len(known) >= _FEWEST_ROWS else np.inf
        blind |= np.isnan(values) & (spans[np.searchsorted(known, time)] > _OUTAGE * usual)
    if not blind.any() or np.isfinite(y[~blind]).sum(axis=0).min() < _FEWEST_ROWS:
        return y
    warn(
        f"{blind.sum()} rows lie in long gaps of an input, so they are left out of the errors and "
        "the fit."
    )
    return np.where(blind[:, None], np.nan, y)


def _bring_within_bounds(name: str, values: Array, declared: Parameter, unit: DisplayUnit) -> None:
    """The transmitter of a shut valve, or of a stopped machine, reads a little past its limit."""
    held = values.clip(*limits(declared))
    if not (excess := np.nanmax(abs(values - held))):
        return
    if excess > _OVERREAD * (declared.at_most or np.nanmax(abs(values))):
        worst = values[np.nanargmax(abs(values - held))]
        raise LinepackError(
            f"{name} reaches {unit.text(worst)}, but must be {declared.bounds(unit)}. Check its "
            "unit."
        )
    past = unit.difference.text(excess, 2)
    warn(f"{name} reads up to {past} past its limit, so it is held at the limit there.")
    values[:] = held


def _density(point: Point, table: SignalTable, port: str) -> Array:
    """Of the gas at a port, row by row: as logged at its node, or else as in the plant."""
    signals, layout = point.system.signals, point.system.layout
    node, state = signals.read(f"{port}.p").terms, []
    for kind in "pT":
        logged = [
            name
            for name in table.columns
            if name.endswith(f".{kind}") and signals.read(f"{name[:-1]}p").terms == node
        ]
        usual = point[f"{port}.{kind}"] if kind == "p" or layout.thermal else layout.gas.temperature
        if not logged:
            what = "pressure" if kind == "p" else "temperature"
            warn(
                f"{port}.q is an actual volume, but the log has no {what} there. So the plant's "
                f"steady {what} is used to turn it into a mass."
            )
        state.append(
            table.filled(logged[0], ramp=True) if logged else np.full(len(table.time), usual)
        )
    gas = point.gas_at(f"{port}.q")
    return np.array([gas.density(p, T) for p, T in np.column_stack(state).tolist()])
