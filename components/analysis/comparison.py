"""A plant's model against a log, as in the paper's validation."""

import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from components.analysis.fitting import Fit, Outcome, Problem, fit_parameters, knobs_of
from components.analysis.replay import Replay, with_values, within_size
from components.analysis.residuals import white_noise
from components.analysis.standard_volumes import volume_warnings, volumes_held
from components.analysis.tethers import Tethers
from components.core.arrays import Array
from components.core.component import ports_of
from components.core.display import DisplayUnit
from components.core.errors import LinepackError, LinepackWarning, listing, located, shown, warn
from components.core.files import PathLike
from components.core.parameters import Parameter, limits
from components.core.summary import Summarized, Summary
from components.equations.system import Point
from components.formats.signal_names import ROLES, tagged
from components.formats.signal_table import SignalTable, not_in_table, read_signal_table
from components.linear.signal import display_of
from components.linear.trajectory import Trajectory
from components.plant import Network, find_point

_LINEAR_ENOUGH = 0.005  # of an output's movement


@dataclass(frozen=True, repr=False, eq=False)
class Comparison(Summarized):
    """Each figure is of the residual, which is the log minus the model, in SI units, by output.

    Attributes
    ----------
    network
        The plant, with the fitted values if there are any.
    simulated
        The model's run under the log's inputs.
    logged
        The log's values of each output. A gap is NaN.
    ramp
        Whether the inputs were joined by lines, or held.
    offset
        The residual's mean.
    rmse
        Its root mean square.
    max_error
        Its largest size.
    fit
        The fitted `values` and their `standard_errors` by parameter, the groups that are
        `indistinguishable`, and the outputs that are `drifting`.
    nonlinear
        Whether the model is the nonlinear one.
    """

    network: Network
    simulated: Trajectory
    logged: Mapping[str, Array]
    ramp: bool
    offset: Mapping[str, float]
    rmse: Mapping[str, float]
    max_error: Mapping[str, float]
    fit: Fit = field(default_factory=Fit)
    nonlinear: bool = False

    def _summary(self) -> Summary:
        how = "joined by lines" if self.ramp else "held"
        rows = len(self.simulated.time)
        title = f"Residual (log - model) of {self.network.name}, over {rows:,} rows."
        model = "nonlinear" if self.nonlinear else "linear"
        remark = f"The model is {model}. Between rows, the inputs are {how}."
        summary = Summary(title, [remark, *self.fit.remarks()])
        summary.tables.append([["Output", "Offset", "RMS", "Largest", "Unit"]])
        for name in self.rmse:
            unit = display_of(self.simulated.signals[name]).difference
            figures = (unit.number(x[name], 4) for x in (self.offset, self.rmse, self.max_error))
            summary.tables[0].append([name, *figures, unit.name])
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
    nonlinear: bool | None = None,
    ignore_offsets: bool = False,
    tags: Mapping[str, str] | None = None,
    decimal: str | None = None,
    dates: str | None = None,
    time_zone: str | None = None,
) -> Comparison:
    """Drive the model with the log's inputs, and measure it against the log's other signals.

    Parameters
    ----------
    network : Network
        The plant.
    log : path
        A CSV, xlsx or Parquet table, with a column for each signal or a row for each tag and time.
    fit : list of str
        Parameters to tune first, such as "P1.roughness".
    ramp : bool, optional
        Whether the inputs are joined by lines, or held. By default, whichever agrees better.
    nonlinear : bool, optional
        Which model to use. By default it is the linear one, unless a fit finds that too far off.
    ignore_offsets : bool
        Fit to the movements alone, for sensors that are offset.
    tags : mapping, optional
        From a heading or a tag to its signal, such as "-feed.q [t/h]". They add to the plant's own.
    decimal : {"point", "comma"}, optional
        The decimal mark, if the file leaves it unclear.
    dates : {"day-first", "month-first"}, optional
        How to read 01/02/2024.
    time_zone : str, optional
        That of the log's clock, such as "Europe/Berlin".

    Returns
    -------
    Comparison
    """
    with within_size(network, bool(nonlinear)):
        point = find_point(network)
    system = point.system
    units = {name: system.signals.read(name).unit for name in system.signals.names()}
    for tag, text in network.tags.items():
        if (name := tagged(text, units).name) not in ROLES:
            with located(f"the plant's tag {shown(tag)}: "):
                units[name] = system.signals.read(name).unit
    table = read_signal_table(
        log,
        units,
        lambda name: point.gas_at(name).gas_constant,
        tags=tags,
        decimal=decimal,
        dates=dates,
        time_zone=time_zone,
        plant_tags=network.tags,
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
    for message in volume_warnings(point, outputs, table.standard):
        warn(f"{log}: {message}")
    fixed = volumes_held(point, inputs, table.standard)
    tethers = None
    if fit and nonlinear is not False and not (ignore_offsets or network.initial or keeps_point):
        first = {name: float(table.filled(name, ramp=False)[0]) for name in outputs}
        tethers = Tethers(network, point, first)
    replay = Replay(table, inputs, outputs, fixed, keeps_point=keeps_point, tethers=tethers)

    result, outputs_fitted = Fit(), None
    with warnings.catch_warnings(action="ignore", category=LinepackWarning):
        if ramp is None and not fit:
            runs = (replay.run(network, choice, bool(nonlinear)).y for choice in (True, False))
            ramp = _is_better(replay, *runs)
        # Only a model that fits can tell well whether to ramp, so a fit starts from a guess.
        is_guessed, ramp = ramp is None, replay.is_sampled if ramp is None else ramp
        if fit:
            choice = nonlinear if point.solved and not network.initial else bool(nonlinear)
            outcome, nonlinear = _fitted(replay, network, fit, ramp, choice, ignore_offsets)
            engine = replay.engine
            with suppress(LinepackError):  # the plant may not get through the other reading
                if is_guessed and outcome.would_prefer(
                    replay.outputs_at(network, outcome.fit.values, not ramp, nonlinear)
                ):
                    other, _ = _fitted(
                        replay, network, fit, not ramp, nonlinear, ignore_offsets, outcome
                    )
                    if _is_better(replay, other.outputs, outcome.outputs):
                        outcome, ramp, engine = other, not ramp, replay.engine
            result, outputs_fitted, replay.engine = outcome.fit, outcome.outputs, engine
            network = with_values(network, result.values)
    run = replay.run(network, ramp, bool(nonlinear))
    signals = ([run.signals[name] for name in names] for names in (inputs, outputs))
    y = run.y if outputs_fitted is None else outputs_fitted
    simulated = Trajectory(run.time, next(signals), run.u[:, : len(inputs)], next(signals), y)
    for name in result.drifting:
        warn(
            f"the residual of {name} drifts, so the model lacks something, and the fit may be off "
            "by more than its standard errors. Plot it, and fit another parameter or log another "
            "input."
        )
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
        bool(nonlinear),
    )


def _misfit(replay: Replay, outputs: Array) -> Array:
    return np.nanstd(replay.logged - outputs, axis=0) + 1e-300


def _is_better(replay: Replay, outputs: Array, others: Array) -> bool:
    return bool(np.log(_misfit(replay, outputs) / _misfit(replay, others)).sum() < 0)


def _moves_far(replay: Replay, linear: Array, nonlinear: Array) -> bool:
    """Whether the linear model's own error would show in a fit."""
    gaps, counts = np.std(linear - nonlinear, axis=0), np.isfinite(replay.logged).sum(axis=0)
    noise = np.array([white_noise(column) for column in replay.logged.T])
    floor = 1e-7 * abs(nonlinear).max(axis=0) + _LINEAR_ENOUGH * np.std(nonlinear, axis=0)
    return bool((gaps > np.maximum(2 * noise / np.sqrt(counts), floor)).any())


def _fitted(
    replay: Replay,
    network: Network,
    names: Sequence[str],
    ramp: bool,
    nonlinear: bool | None,
    ignore_offsets: bool,
    earlier: Outcome | None = None,
) -> tuple[Outcome, bool]:
    """With whether it used the nonlinear model."""
    knobs = knobs_of(network, names, replay.inputs)
    start = {knob.name: knob.start for knob in knobs}
    predict = replay.predictor(network, start, ramp, bool(nonlinear))
    if nonlinear is None:
        exact = replay.predictor(network, start, ramp, True)
        try:
            nonlinear = _moves_far(replay, predict(start), exact(start))
        except LinepackError:  # only a tethered start needs no equilibrium
            nonlinear = bool(replay.engine and replay.tethers)
        predict = exact if nonlinear else predict
    engine = replay.engine = replay.engine if nonlinear else None
    if engine and replay.tethers:
        engine.start_at_the_logs_pressures()

    def starts(values: Mapping[str, float]) -> Array:
        if nonlinear and network.initial:
            return np.zeros((*replay.logged.shape, 0))
        if engine:
            return engine.start_responses(values)
        return replay.start_responses(with_values(network, values), ramp)

    move = engine.start.shift if engine and engine.start else None
    problem = Problem(
        replay.logged, replay.outputs, predict, starts, move, ignore_offsets, bool(nonlinear)
    )
    return fit_parameters(network, knobs, problem, earlier), bool(nonlinear)


def _bring_within_bounds(name: str, values: Array, declared: Parameter, unit: DisplayUnit) -> None:
    """The transmitter of a shut valve, or of a stopped machine, reads a little past its limit."""
    held = values.clip(*limits(declared))
    if not (excess := np.nanmax(abs(values - held))):
        return
    if excess > 0.03 * (declared.at_most or np.nanmax(abs(values))):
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
