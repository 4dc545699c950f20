"""A plant's model against a log, as in the paper's validation."""

import warnings
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field

import numpy as np

from components.analysis.fitting import Fit, fit_parameters
from components.analysis.state_limit import within_state_limit
from components.core.arrays import Array
from components.core.component import ports_of
from components.core.display import DisplayUnit
from components.core.errors import LinepackError, LinepackWarning, listing, located, warn
from components.core.files import PathLike
from components.core.parameters import Parameter, limits
from components.core.summary import Summarized, Summary
from components.equations.system import Point
from components.formats.signal_table import SignalTable, not_in_table, read_signal_table
from components.linear.signal import display_of
from components.linear.trajectory import Trajectory
from components.network.editing import as_text
from components.plant import Network, find_point


@dataclass(frozen=True, repr=False, eq=False)
class Comparison(Summarized):
    """Each figure is of the residual, which is the log minus the model, in SI units, by output."""

    network: Network
    """With the fitted values, if any."""
    simulated: Trajectory
    logged: Mapping[str, Array]
    """A gap is NaN."""
    ramp: bool
    """Whether the inputs were joined by lines, or held."""
    offset: Mapping[str, float]
    rmse: Mapping[str, float]
    max_error: Mapping[str, float]
    fit: Fit = field(default_factory=Fit)

    def _summary(self) -> Summary:
        how = "joined by lines" if self.ramp else "held"
        rows = len(self.simulated.time)
        title = f"Residual (log - model) of {self.network.name}, over {rows:,} rows."
        summary = Summary(title, [f"Between rows, the inputs are {how}.", *self.fit.remarks()])
        summary.tables.append([["Output", "Offset", "RMS", "Largest", "Unit"]])
        for name in self.rmse:
            shown = display_of(self.simulated.signals[name]).difference
            figures = (shown.number(x[name], 4) for x in (self.offset, self.rmse, self.max_error))
            summary.tables[0].append([name, *figures, shown.name])
        if self.fit.values:
            summary.tables.append(
                [["Parameter", "Before", "Fitted", "Standard error", "Unit"], *self.fit.rows()]
            )
        return summary


def compare(
    network: Network,
    log: PathLike,
    *,
    fit: Sequence[str] = (),
    ramp: bool | None = None,
    nonlinear: bool = False,
    ignore_offsets: bool = False,
    tags: Mapping[str, str] | None = None,
    decimal: str | None = None,
    dates: str | None = None,
) -> Comparison:
    """Drive the model with the log's inputs, and measure it against the log's other signals.

    `fit` names parameters to tune first, and `ignore_offsets` fits to the movements alone.
    With no `ramp` given, the inputs are held or joined by lines, whichever agrees better.
    """
    with _within_size(network, nonlinear):
        point = find_point(network)
    system = point.system
    units = {name: system.signals.read(name).unit for name in system.signals.names()}
    table = read_signal_table(
        log,
        units,
        lambda name: point.gas_at(name).gas_constant,
        tags=tags,
        decimal=decimal,
        dates=dates,
        usual=point.__getitem__,
        takes_volumes=True,
        is_difference=system.units.is_difference,
    )
    for name in table.volumes:
        table.columns[name] *= _density(point, table, name.removesuffix(".q"))
    declared = system.interface(None, []).inputs
    possible = set(system.signals.input_names())

    def is_input(name: str) -> bool:
        # A boundary's temperature drives the plant only where gas comes in.
        if name.endswith(".T") and name in possible and name not in declared:
            part = system.layout.wiring.parts[system.layout.wiring.part_at[name[:-2]]]
            return point[f"{name[:-2]}.q"] * next(iter(ports_of(part).values())).inward < 0
        return name in possible

    inputs = [name for name in table.columns if is_input(name)]
    outputs = [name for name in table.columns if name not in inputs]
    starts_charged = nonlinear and bool(network.initial)
    if not (inputs or starts_charged) or not outputs:
        wanted = (
            f"an input, such as {listing(declared, 'or', most=3)}"
            if outputs
            else "a signal that the model computes"
        )
        raise LinepackError(
            f"{log}: it has no column for {wanted}. Add one, or name it with --map TAG=SIGNAL."
        )
    if resting := [name for name in declared if name not in inputs]:
        warn(f"{log}: {not_in_table({name: point.text(name) for name in resting})}")
    for name in inputs:
        with located(f"{log}: "):
            _bring_within_bounds(
                name, table.columns[name], system.signals.input(name).declared, point.display(name)
            )
    keeps_point = not point.solved or bool(system.levels)
    if keeps_point:
        warn("the plant states its pressure, so it is linearised there and not at the log's means.")
    replay = _Replay(table, inputs, outputs, keeps_point, nonlinear)

    with warnings.catch_warnings(action="ignore", category=LinepackWarning):
        if ramp is None:
            held, ramped = (
                np.nanstd(replay.residuals(network, choice), axis=0) + 1e-300
                for choice in (False, True)
            )
            ramp = bool(np.log(ramped / held).sum() < 0)
        chosen, result = ramp, Fit()
        if fit:
            network, result = fit_parameters(
                network, fit, inputs, lambda plant: replay.residuals(plant, chosen), ignore_offsets
            )
    simulated = replay.run(network, ramp)
    gaps = replay.logged - simulated.y
    figures = (
        np.nanmean(gaps, axis=0),
        np.sqrt(np.nanmean(gaps**2, axis=0)),
        np.nanmax(abs(gaps), axis=0),
    )
    offset, rmse, largest = (dict(zip(outputs, figure.tolist(), strict=True)) for figure in figures)
    return Comparison(
        network,
        simulated,
        {name: table.columns[name] for name in outputs},
        ramp,
        offset,
        rmse,
        largest,
        result,
    )


def _within_size(network: Network, nonlinear: bool) -> AbstractContextManager[None]:
    if nonlinear:
        return nullcontext()
    return within_state_limit(network, "a linear simulation", "add --nonlinear")


class _Replay:
    def __init__(
        self,
        table: SignalTable,
        inputs: list[str],
        outputs: list[str],
        keeps_point: bool,
        nonlinear: bool,
    ) -> None:
        self._table, self._inputs, self._outputs = table, inputs, outputs
        self._keeps_point, self._nonlinear = keeps_point, nonlinear
        self.logged = np.column_stack([table.columns[name] for name in outputs])
        if len(table.time) < 3 or table.time[-1] == table.time[0]:
            raise LinepackError("the log has too few rows to compare. Give three times or more.")
        outages = [_in_outage(table.time, table.columns[name]) for name in inputs]
        blind = np.any([np.zeros(len(table.time), bool), *outages], axis=0)
        if blind.any() and np.isfinite(self.logged[~blind]).sum(axis=0).min() >= 3:
            warn(
                f"{blind.sum()} rows lie in long gaps of an input, so they are left out of the "
                "errors and the fit."
            )
            self.logged[blind] = np.nan

    def run(self, network: Network, ramp: bool) -> Trajectory:
        """From the equilibrium of the first row, since a log does not start at its mean."""
        time, inputs = (
            self._table.time,
            {name: self._table.filled(name, ramp=ramp) for name in self._inputs},
        )
        point = {
            name: values[0]
            if self._nonlinear
            else np.trapezoid(values, time) / (time[-1] - time[0])
            for name, values in inputs.items()
        }
        plant = network.replace(
            {}
            if self._keeps_point
            else {name: as_text(x, self._table.units[name]) for name, x in point.items()}
        )
        plant.inputs, plant.outputs = self._inputs, self._outputs
        with (
            _within_size(plant, self._nonlinear),
            located("with the log's inputs, which are in SI units where no unit is given: "),
        ):
            if self._nonlinear:
                return plant.simulate(time, inputs, ramp=ramp)
            return plant.linearize().simulate(time, inputs, ramp=ramp, steady_start=True)

    def residuals(self, network: Network, ramp: bool) -> Array:
        return self.logged - self.run(network, ramp).y


def _bring_within_bounds(name: str, values: Array, declared: Parameter, shown: DisplayUnit) -> None:
    """The transmitter of a shut valve, or of a stopped machine, reads a little past its limit."""
    held = values.clip(*limits(declared))
    if not (excess := np.nanmax(abs(values - held))):
        return
    if excess > 0.03 * (declared.at_most or np.nanmax(abs(values))):
        worst = values[np.nanargmax(abs(values - held))]
        raise LinepackError(
            f"{name} reaches {shown.text(worst)}, but must be {declared.bounds(shown)}. Check its "
            "unit."
        )
    past = shown.difference.text(excess, 2)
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


def _in_outage(time: Array, values: Array) -> Array:
    """The rows in gaps that are much longer than the signal's usual interval."""
    known = time[~np.isnan(values)]
    spans = np.diff([time[0], *known, time[-1]])
    usual = np.median(np.diff(known)) if len(known) > 2 else np.inf
    return np.isnan(values) & (spans[np.searchsorted(known, time)] > 10 * usual)
