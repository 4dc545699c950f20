"""Tune parameters by least squares, and say how well the data pins each down."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import least_squares
from scipy.sparse.csgraph import connected_components

from components.core.arrays import Array
from components.core.block import Block
from components.core.display import DisplayUnit
from components.core.errors import LinepackError, listing
from components.core.parameters import Parameter, read_argument
from components.core.parametrized import settings_of
from components.core.progress import progress
from components.equations.building import build_system
from components.network.description import setting_with_units
from components.network.editing import as_text, find_parameter
from components.plant import Network

# A faint pull towards the plant file's values, so that what the data leaves open stays put.
_PRIOR_WIDTH = 1.0
_STEP = 1e-4
_MOST_CORRELATION = 0.999


@dataclass(frozen=True)
class Fit:
    """By parameter, in SI units."""

    values: Mapping[str, float] = field(default_factory=dict)
    standard_errors: Mapping[str, float] = field(default_factory=dict)
    """Infinite for a parameter that the data does not determine."""
    indistinguishable: Sequence[tuple[str, ...]] = ()
    """Groups that can stand in for each other. A group of one has no effect on the outputs."""
    before: Mapping[str, float] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    displays: Mapping[str, DisplayUnit] = field(default_factory=dict, repr=False)

    def rows(self) -> Iterator[list[str]]:
        for name, value in self.values.items():
            shown, error = self.displays[name], self.standard_errors[name]
            spread = shown.difference.number(error, 2) if math.isfinite(error) else "not determined"
            yield [name, shown.number(self.before[name]), shown.number(value), spread, shown.name]

    def remarks(self) -> list[str]:
        return [
            f"The data cannot tell {listing(group)} apart. "
            "Fit only one, or log a signal between them."
            if len(group) > 1
            else f"The data does not determine {group[0]}. "
            "Leave it out, or log a signal that it moves, unless another parameter overrides it."
            for group in self.indistinguishable
        ]


@dataclass(frozen=True)
class _Knob:
    """A parameter, on a scale on which 1 is a large change: logarithmic if it is positive."""

    name: str
    declared: Parameter
    start: float
    width: float
    """A large change, if it may have either sign."""

    @property
    def is_positive(self) -> bool:
        return self.start > 0 and 0 in (self.declared.above, self.declared.at_least)

    def value(self, position: float) -> float:
        return (
            self.start * math.exp(position)
            if self.is_positive
            else self.start + position * self.slope(0)
        )

    def slope(self, position: float) -> float:
        return self.value(position) if self.is_positive else self.width

    def bounds(self) -> tuple[float, float]:
        low, high = (
            self.declared.at_least if self.declared.above is None else self.declared.above,
            self.declared.at_most,
        )
        if self.is_positive:
            return -15, min(15, math.log((high or math.inf) / self.start))
        return (-1e4 if low is None else (low - self.start) / self.slope(0)), (
            1e4 if high is None else (high - self.start) / self.slope(0)
        )


def fit_parameters(
    network: Network,
    names: Sequence[str],
    logged_inputs: list[str],
    residuals: Callable[[Network], Array],
    ignore_offsets: bool,
) -> tuple[Network, Fit]:
    """`residuals` has a column for each output, with NaN for a gap."""
    knobs = [
        _knob(network, name, logged_inputs)
        for name in dict.fromkeys([names] if isinstance(names, str) else names)
    ]
    low, high = np.array([knob.bounds() for knob in knobs]).T

    def tuned(positions: Array) -> Network:
        return network.replace(
            {
                k.name: as_text(k.value(x), k.declared.unit)
                for k, x in zip(knobs, positions.tolist(), strict=True)
            }
        )

    def gaps(positions: Array) -> Array:
        found = residuals(tuned(positions))
        return np.nan_to_num(found - ignore_offsets * np.nanmean(found, axis=0))

    def misfit(positions: Array, noise: Array) -> Array:
        try:
            return np.append(gaps(positions) / noise, positions / _PRIOR_WIDTH)
        except LinepackError:  # no steady state there, so the search must step back
            return np.full(first.size + len(knobs), 1e10)

    def slopes(positions: Array, noise: Array) -> Array:
        steps = [
            (np.minimum(positions + s, high), np.maximum(positions - s, low))
            for s in _STEP * np.eye(len(knobs))
        ]
        return np.column_stack(
            [(misfit(up, noise) - misfit(down, noise)) / (up - down).sum() for up, down in steps]
        )

    positions = np.clip(np.zeros(len(knobs)), low + 1e-3, high - 1e-3)
    first = left = gaps(positions)
    # Each output is weighed by its own noise, which is known only once the fit is good.
    floor = 1e-6 * abs(first).max(axis=0) + 1e-9
    with progress("Fitting", 3) as advance:
        for _ in range(3):
            noise = np.sqrt((left**2).mean(axis=0)) + floor
            # Its first step is as long as its start is far from zero, so the start is moved to one.
            shift = 1 - positions
            found = least_squares(
                lambda x, *rest: misfit(x - rest[1], rest[0]),
                positions + shift,
                lambda x, *rest: slopes(x - rest[1], rest[0]),
                (low + shift, high + shift),
                args=(noise, shift),
                xtol=1e-8,
                max_nfev=60,
            )
            positions = np.clip(found.x - shift, low, high)
            left = gaps(positions)
            advance(1)

    errors, groups = _uncertainty(found.jac[: -len(knobs)], left / noise)
    units = build_system(network).units
    return tuned(positions), Fit(
        values={k.name: k.value(x) for k, x in zip(knobs, positions.tolist(), strict=True)},
        standard_errors={
            k.name: float(e * k.slope(x)) for k, x, e in zip(knobs, positions, errors, strict=True)
        },
        indistinguishable=[tuple(knobs[at].name for at in group) for group in groups],
        before={knob.name: knob.start for knob in knobs},
        units={knob.name: knob.declared.unit for knob in knobs},
        displays={k.name: units.of_setting(*setting_with_units(network, k.name)) for k in knobs},
    )


def _knob(network: Network, name: str, logged_inputs: list[str]) -> _Knob:
    part, key = setting_with_units(network, name)
    declared, gas = settings_of(part)[key], network.gas
    if not isinstance(declared, Parameter):
        raise LinepackError(f"{name} is not a quantity, so it cannot be fitted. Leave it out.")
    if any(
        logged.startswith(name.rpartition(".")[0] + ".")
        and find_parameter(network.components, logged)[1] == key
        for logged in logged_inputs
    ):
        raise LinepackError(f"{name} is given by the log, so it cannot be fitted. Leave it out.")
    start = part.given.get(key, getattr(part, key))
    if start is None:
        start = getattr(gas, declared.gas_default) if declared.gas_default else declared.typical
    if start is None:
        raise LinepackError(f"{name} has no value to start from. Give it one in the plant file.")
    value = (
        read_argument(name, start, declared.unit, gas.gas_constant)
        if isinstance(start, str) and declared.unit == "kg/s"
        else declared.read(start)
    )
    # A controller's gain may be 1e-7 in SI units, where a pipe's rise is some metres.
    width = (abs(value) or 1.0) if isinstance(part, Block) else max(abs(value), 10.0)
    return _Knob(name, declared, value, width)


def _uncertainty(slopes: Array, left: Array) -> tuple[Array, list[Array]]:
    """Standard errors on the knobs' scales, and the groups that the data cannot tell apart."""
    # Residuals that drift together count as fewer samples.
    memory = np.clip((left[1:] * left[:-1]).sum() / max((left**2).sum(), 1e-300), 0, 0.999)
    variance = (
        max((left**2).sum() / max(left.size - slopes.shape[1], 1), 1e-6)
        * (1 + memory)
        / (1 - memory)
    )
    sizes = np.linalg.norm(slopes, axis=0)
    idle = sizes < 0.3 * math.sqrt(variance)
    shapes = slopes / np.where(idle, np.inf, sizes)
    inverse = np.linalg.inv(shapes.T @ shapes + 1e-14 * np.eye(len(sizes)))
    spread = np.sqrt(np.diag(inverse))
    errors = spread * math.sqrt(variance) / np.maximum(sizes, 1e-100)

    # `spread` is how many times larger an error is than with the others known.
    vague = (
        (spread > (1 - _MOST_CORRELATION**2) ** -0.5) & (errors > 0.05)
        | (spread > 3e3)
        | (errors > 1)
    )
    linked = (abs(inverse / np.outer(spread, spread)) > 0.3) & vague & vague[:, None]
    count, labels = connected_components(linked, directed=False)
    groups = [
        group for label in range(count) if vague[group := np.flatnonzero(labels == label)].all()
    ]
    return np.where(vague, np.inf, errors), groups
