"""A plant's model against a log, as in the paper's validation."""

import os
import warnings
from collections.abc import Mapping, Sequence
from contextlib import nullcontext, suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from components.files.logs.signal_table import TableOptions
from components.fitting.knobs import Knob, as_changes, first_that_works, knob, require_not_logged
from components.fitting.log import Log, read_log
from components.fitting.replay import (
    EngineReplay,
    LinearReplay,
    LoggedPlant,
    Replay,
    Trial,
    keeps_its_point,
    within_size,
)
from components.fitting.results import Comparison, Fit
from components.fitting.search import MOST_STEPS, SIGNIFICANT, Search
from components.fitting.uncertainty import drifts, standard_errors
from components.linear.model import realization
from components.linear.trajectory import Trajectory
from components.network.description import setting_with_units
from components.plant import Network
from components.steady.finding import find_point, solving_once
from components.steady.sized_point import coarse_system
from components.support.arrays import Array, Flags
from components.support.errors import LinepackError, LinepackWarning, located, warn
from components.support.files import PathLike
from components.support.progress import progress

# Shares of an output's movement, and of the output.
_LINEAR_ENOUGH, _NEGLIGIBLE_DRIFT, _SOLVER_NOISE, _LEAST_MOVEMENT = 0.005, 0.005, 1e-7, 1e-4
_LINEAR_LEADS, _FAR_OFF = 0.2, 0.3
# On the knobs' scales: a move after which the plant is sized again, one after which a start in a
# transient is found again, and an error that is wide.
_FAR, _FAR_IN_A_TRANSIENT, _VAGUE = 0.7, 0.1, 0.3
_MOST_ROUNDS, _MOST_LEAPS = 6, 6
_CONTEXT = "with the log's inputs, which are in SI units where no unit is given: "


class _Choices(NamedTuple):
    """None leaves it to the log."""

    ramp: bool | None
    nonlinear: bool | None
    ignores_offsets: bool


def compare(
    network: Network,
    log: PathLike | Sequence[PathLike],
    *,
    fit: Sequence[str] = (),
    ramp: bool | None = None,
    nonlinear: bool | None = None,
    ignore_offsets: bool = False,
    tags: Mapping[str, str] | None = None,
    decimal: str | None = None,
    dates: str | None = None,
    time_zone: str | None = None,
    good: Sequence[str | int] = (),
) -> Comparison:
    """Drive the model with the log's inputs, and measure it against the log's other signals.

    Parameters
    ----------
    network : Network
        The plant.
    log : path or list of paths
        CSV, xlsx or Parquet tables, with a column for each signal or a row for each tag and time.
    fit : list of str
        Parameters to tune first, such as "P1.roughness".
    ramp : bool, optional
        Whether the inputs are joined by lines, or held. By default, whichever agrees better.
    nonlinear : bool, optional
        Which model to use. By default it is the linear one, unless its error would show.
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
    good : list, optional
        The codes or words of quality that mark a good sample, if the file leaves them unclear.

    Returns
    -------
    Comparison
    """
    paths = [log] if isinstance(log, str | os.PathLike) else list(log)
    names = dict.fromkeys([fit] if isinstance(fit, str) else fit)
    guesses = [knob(network, name) for name in names]
    with solving_once():
        with within_size(network) if nonlinear is False else nullcontext():
            network, point = first_that_works(network, guesses, find_point)
        options = TableOptions(
            tags=tags, decimal=decimal, dates=dates, time_zone=time_zone, good=good
        )
        is_charged = bool(nonlinear and network.initial)
        table = read_log(network, point, paths, options, needs_inputs=not is_charged)
        for name in names:
            require_not_logged(network, name, table.inputs)
        if keeps_its_point(network):
            warn(
                "the plant states its pressure, so it is linearised there and not at the log's "
                "means."
            )
        if not point.solved or network.initial:
            nonlinear = bool(nonlinear)
        table = table if ramp is None else replace(table, ramp=ramp)
        with warnings.catch_warnings(action="ignore", category=LinepackWarning):
            search = _fitted(network, table, list(names), _Choices(ramp, nonlinear, ignore_offsets))
        search.replay.give_warnings(search.trial)
    return _comparison(network, search, _fit(network, search, guesses) if guesses else Fit())


def _fitted(network: Network, log: Log, names: list[str], choices: _Choices) -> Search:
    """Grids, slow states and the choice of model hang on the values, so a long way takes rounds."""
    for _ in range(_MOST_ROUNDS):
        begin = partial(_begun, log=log, names=names, choices=choices)
        network, search = first_that_works(network, [knob(network, x) for x in names], begin)
        search = _finished(search) if names else search
        search = search if choices.ramp is not None else _with_the_best_reading(search)
        if not _has_moved(search):
            break
        network = network.replace(as_changes(network, search.trial.values))
        log = search.replay.log
    return search


def _begun(network: Network, log: Log, names: list[str], choices: _Choices) -> Search:
    """At the plant's values, with the model that serves and the start that fits the first rows."""
    knobs = [knob(network, name) for name in names]
    values = {each.name: each.start for each in knobs}

    def with_model(kind: type[LinearReplay | EngineReplay], plant: LoggedPlant) -> Search:
        return _started(kind(plant, log, values), knobs, choices)

    with located(_CONTEXT):
        try:
            plant = LoggedPlant(network, log, at_means=True)
        except LinepackError:
            if choices.nonlinear is False:
                raise
            # Behind a choked valve, the means have no steady state.
            return with_model(EngineReplay, LoggedPlant(network, log, at_means=False))
        if choices.nonlinear is not None:
            return with_model(EngineReplay if choices.nonlinear else LinearReplay, plant)
        exact = with_model(EngineReplay, plant)
    with suppress(LinepackError):  # the linear model may be too large, or unstable
        linear = with_model(LinearReplay, plant)
        gaps = np.std(linear.outputs - exact.outputs, axis=0)
        if (gaps <= _hidden_error(exact)).all():
            return linear
        if knobs and (gaps < _LINEAR_LEADS * np.std(exact.outputs, axis=0)).all():
            linear.run()  # which is cheap, and leaves the nonlinear model little way to go
            return exact.resumed(exact.replay, linear.trial)
    return exact


def _started(replay: Replay, knobs: Sequence[Knob], choices: _Choices) -> Search:
    """It starts at rest, unless the log's first rows clearly do not."""
    values = {each.name: each.start for each in knobs}
    search, log = partial(Search, ignores_offsets=choices.ignores_offsets), replay.log
    at_rest = Trial(values, replay.resting_start(values))
    ones, free = np.ones(len(at_rest.start)), np.where(replay.slow.is_main, np.inf, 1)
    matched = search(replay.under(log.first_values()), (), at_rest, free)
    matched.run()
    # The further the first row is from rest, the further may be what it does not show.
    spreads = ones * np.hypot(1, np.linalg.norm(matched.trial.start - at_rest.start))
    early = search(replay.under(log.early()), (), matched.trial, spreads)
    early.run()
    with suppress(LinepackError):  # from rest, the plant may not get through
        if search(early.replay, (), at_rest, ones).cost < early.cost + SIGNIFICANT:
            return search(replay, knobs, at_rest, ones)
    return search(replay, knobs, early.trial, spreads)


def _finished(search: Search) -> Search:
    first = search.trial
    with progress("Fitting", MOST_STEPS) as advance:
        search.run(advance)
    if _has_moved(search) and _is_lost(search):
        # From far off, the slopes lead to wherever the model moves least.
        again = search.resumed(search.replay, first)
        again.leap(range(len(search.knobs)))
        search = min(search, again, key=_misfit)
    for _ in range(_MOST_LEAPS):
        if _has_moved(search) and not _is_lost(search):
            break  # the next round is a cheaper way on
        chosen = np.flatnonzero(_is_flat(search) | bool(_drifting(search))).tolist()
        if not (chosen and search.leap(chosen)):
            break
    return search


def _is_flat(search: Search) -> Flags:
    return _VAGUE * np.linalg.norm(search.weighted()[0], axis=(0, 1)) < 1


def _is_lost(search: Search) -> bool:
    """Far from the log, with a knob that has no slope to follow."""
    log = search.replay.log
    is_large = np.nanstd(search.residuals, axis=0) > _FAR_OFF * np.nanstd(log.y, axis=0)
    is_far_off = is_large & np.isin(log.outputs, _drifting(search))
    return bool(is_far_off.any() and _is_flat(search).any())


def _has_moved(search: Search) -> bool:
    far = _FAR if (search.spreads == 1).all() else _FAR_IN_A_TRANSIENT
    return bool((abs(search.position[: len(search.knobs)]) >= far).any())


def _with_the_best_reading(search: Search) -> Search:
    """Only a model that fits can tell well whether the inputs were held or ramped."""
    for log in search.replay.log.other_readings():
        with suppress(LinepackError):  # the plant may not get through that one
            other = search.resumed(search.replay.under(log), search.trial)
            if search.knobs and search.would_prefer(other.outputs):
                other.run()
            search = min(search, other, key=_misfit)
    return search


def _misfit(search: Search) -> float:
    sizes = np.nanstd(search.residuals, axis=0) + np.finfo(float).tiny
    return float(np.isfinite(search.residuals).sum(axis=0) @ np.log(sizes))


def _hidden_error(search: Search) -> Array:
    """The error of a model that would not show in a result."""
    log, outputs = search.replay.log, search.outputs
    floor = _SOLVER_NOISE * abs(outputs).max(axis=0) + _LINEAR_ENOUGH * np.std(outputs, axis=0)
    # What looks like noise in the log alone may be the plant's answer to restless inputs.
    noise = np.fmin(log.noise, np.nanstd(search.residuals, axis=0))
    return np.maximum(2 * noise / np.sqrt(np.isfinite(log.y).sum(axis=0)), floor)


def _drifting(search: Search) -> tuple[str, ...]:
    log = search.replay.log
    movements = np.nanstd(log.y, axis=0) + _LEAST_MOVEMENT * np.nanmax(abs(log.y), axis=0)
    outputs = zip(log.outputs, search.residuals.T, _NEGLIGIBLE_DRIFT * movements, strict=True)
    return tuple(name for name, residual, least in outputs if drifts(residual, least))


def _fit(network: Network, search: Search, guesses: list[Knob]) -> Fit:
    errors, groups = standard_errors(*search.weighted())
    units = coarse_system(network).units
    found = zip(search.knobs, search.position, errors, strict=False)
    return Fit(
        values=dict(search.trial.values),
        standard_errors={each.name: float(error * each.slope(at)) for each, at, error in found},
        indistinguishable=[tuple(guesses[at].name for at in group) for group in groups],
        before={each.name: each.start for each in guesses},
        units={each.name: each.declared.unit for each in guesses},
        displays={x.name: units.of_setting(*setting_with_units(network, x.name)) for x in guesses},
        drifting=_drifting(search),
    )


def _comparison(network: Network, search: Search, fit: Fit) -> Comparison:
    for name in fit.drifting:
        warn(
            f"the residual of {name} drifts, so the model lacks something, and the fit may be off "
            "by more than its standard errors. Plot it, and fit another parameter or log another "
            "input."
        )
    log, signals = search.replay.log, realization(search.replay.model(fit.values))
    gaps = log.y - search.outputs
    figures = (
        np.nanmean(gaps, axis=0),
        np.sqrt(np.nanmean(gaps**2, axis=0)),
        np.nanmax(abs(gaps), axis=0),
    )
    offset, rmse, largest = (dict(zip(log.outputs, x.tolist(), strict=True)) for x in figures)
    return Comparison(
        network.replace(as_changes(network, fit.values)) if fit.values else network,
        Trajectory(log.time, signals.inputs, log.u, signals.outputs, search.outputs),
        {name: log.table.columns[name] for name in log.outputs},
        log.ramp,
        offset,
        rmse,
        largest,
        fit,
        search.replay.is_nonlinear,
        log.stepped,
    )
