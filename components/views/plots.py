"""Plots, as Matplotlib figures. `units` is a network, whose plant file's units are then used."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from components.analysis.comparison import Comparison
from components.core.arrays import Array, row_sum_norm
from components.core.errors import LinepackError, unknown
from components.core.files import PathLike
from components.linear.accuracy import Accuracy
from components.linear.krylov import slowest_rate
from components.linear.limits import require_dense
from components.linear.model import LinearModel, Realization, realization
from components.linear.signal import Signal
from components.linear.simulation import simulate
from components.linear.trajectory import Trajectory
from components.plant import Network
from components.views.display_units import DisplayUnits

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_INPUTS, MOST_OUTPUTS = 4, 6
_BLUE, _ORANGE, _GREY = "#1f5fa8", "#d9772b", "#9aa5b1"
_MOST_PANELS = 16


def plot_bode(
    model: LinearModel,
    inputs: Sequence[str] | None = None,
    outputs: Sequence[str] | None = None,
    *,
    units: Network | None = None,
) -> "Figure":
    """Gain and phase of each channel. By default, of the first 4 inputs and 6 outputs.

    Frequencies at which the pipes' segments are no longer accurate are shaded.
    """
    accuracy = model.accuracy
    model, shown = _channels(model, inputs, outputs), DisplayUnits(units)
    slowest, fastest = rate_range(model)
    poles = model.poles() if len(model.states) <= 1000 else np.zeros(0)
    sharp = poles.imag[poles.imag > 20 * abs(poles.real)][:100]
    omega = np.unique([*np.geomspace(slowest / 30, fastest * 3, 500), *(sharp * (1 + 1e-9))])
    response = model.frequency_response(omega) * gain_factors(model, shown)
    figure, axes = _grid(
        2 * len(model.outputs), len(model.inputs), 0.95, height_ratios=[2, 1] * len(model.outputs)
    )
    for row, column in np.ndindex(response.shape[1:]):
        gain, phase = axes[2 * row : 2 * row + 2, column]
        magnitude = abs(response[:, row, column])
        if not magnitude.any():
            gain.text(0.5, 0.5, "no effect", transform=gain.transAxes, ha="center", color=_GREY)
            continue
        # Far below its peak, a response is rounding noise.
        visible = magnitude > 1e-8 * magnitude.max()
        gain.loglog(omega[visible], magnitude[visible], color=_BLUE, linewidth=1)
        gain.set_ylim(
            min(gain.get_ylim()[0], magnitude.max() / 12),
            max(gain.get_ylim()[1], magnitude.max() * 2),
        )
        phase.semilogx(
            omega[visible],
            np.angle(response[visible, row, column], deg=True),
            color=_ORANGE,
            linewidth=0.8,
        )
        phase.set(ylim=(-200, 200), yticks=[-180, 0, 180])
    label = "frequency [rad/s]"
    if accuracy:
        _shade_inaccurate(axes, accuracy, realization(model), omega)
        label += f"\nShaded: the segments of {accuracy.pipe} are too coarse"
    for panel in axes.flat:
        panel.minorticks_off()  # they would take most of the time to draw
    for row, signal in enumerate(realization(model).outputs):
        axes[2 * row, 0].set_ylabel(_label(shown, signal, True), parse_math=False)
        axes[2 * row + 1, 0].set_ylabel("phase [°]")
    for panel, signal in zip(axes[0], realization(model).inputs, strict=True):
        panel.set_title(
            f"from {shown.label(signal.name, signal.unit, difference=True)}",
            parse_math=False,
            size=9,
        )
    figure.supxlabel(label, size=9, parse_math=False)
    return figure


def _shade_inaccurate(axes: Array, accuracy: Accuracy, signals: Realization, omega: Array) -> None:
    for (row, column), panel in np.ndenumerate(axes):
        limit = accuracy.frequency
        if "K" in (signals.outputs[row // 2].unit, signals.inputs[column].unit):
            limit = min(limit, accuracy.temperature_frequency)
        if limit < omega[-1]:
            panel.axvspan(max(limit, omega[0]), omega[-1], color=_GREY, alpha=0.25, linewidth=0)


def plot_steps(
    model: LinearModel,
    inputs: Sequence[str] | None = None,
    outputs: Sequence[str] | None = None,
    *,
    units: Network | None = None,
) -> "Figure":
    """Each output's change after a step of 1% of each input's nominal value."""
    require_dense(len(model.states), "step responses")
    model, shown = _channels(model, inputs, outputs), DisplayUnits(units)
    poles = model.poles()
    decays = abs(poles.real[abs(poles.real) > 1e-9 * abs(poles).max(initial=0)])
    duration = min(
        5 / decays.min() if len(decays) else 100 / rate_range(model)[1],
        5 / poles.real.max(initial=1e-12),
    )
    time = np.linspace(0, duration, 20_001)
    span, time_unit = _time_unit(duration)
    figure, axes = _grid(len(model.outputs), len(model.inputs), 1.45)
    for column, source in enumerate(realization(model).inputs):
        step = (
            np.outer(np.ones_like(time), np.eye(len(model.inputs))[column]) * source.nominal / 100
        )
        y = simulate(
            realization(model).balanced, time, step, np.zeros(len(model.states)), ramp=False
        )
        title = f"{source.name} {shown.change(source, source.nominal / 100)}"
        axes[0, column].set_title(title, parse_math=False, size=9)
        for row, signal in enumerate(realization(model).outputs):
            _line(
                axes[row, column],
                time / span,
                shown.value(y[:, row], signal.unit, signal.name, difference=True),
                _BLUE,
            )
            axes[row, column].axhline(0, color=_GREY, linewidth=0.6)
            axes[row, 0].set_ylabel(_label(shown, signal, True), parse_math=False)
    figure.supxlabel(f"time [{time_unit}]", size=9)
    return figure


def plot_poles(model: LinearModel) -> "Figure":
    """Each pole's damping against its frequency, since the poles span decades."""
    poles = model.poles()
    poles = poles[(poles.imag >= 0) & (abs(poles) > 1e-13 * abs(poles).max(initial=0))]
    figure, ((panel,),) = _grid(1, 1, 3.4, width=6)
    for chosen, color, label in (
        (poles.real < 0, _BLUE, "stable"),
        (poles.real >= 0, "#c0392b", "unstable"),
    ):
        if chosen.any():
            damping = np.maximum(abs(poles[chosen].real / poles[chosen]), 1e-12)
            panel.loglog(abs(poles[chosen]), damping, "x", color=color, label=label)
    if (poles.real >= 0).any():
        panel.legend()
    panel.set(xlabel="natural frequency [rad/s]", ylabel="damping ratio")
    return figure


def plot_trajectory(
    trajectory: Trajectory, names: Sequence[str] | None = None, *, units: Network | None = None
) -> "Figure":
    """By default the outputs and the inputs that move. Past ten, each unit shares a panel."""
    if names is None:
        names = [
            name for name in trajectory if name in trajectory.outputs or np.ptp(trajectory[name])
        ]
    panels: dict[str, list[str]] = {}
    for name in names:
        role = "inputs" if name in trajectory.inputs else "outputs"
        _ = trajectory[name]
        panels.setdefault(
            name if len(names) <= 10 else f"{role} {trajectory.signals[name].unit}", []
        ).append(name)
    shown, (span, time_unit) = DisplayUnits(units), _time_unit(np.ptp(trajectory.time))
    figure, axes = _grid(len(panels), 1, 1.4, width=8)
    for panel, (title, members) in zip(axes[:, 0], panels.items(), strict=False):
        signal = trajectory.signals[members[0]]
        color = _ORANGE if signal.name in trajectory.inputs else _BLUE
        for name in members:
            _line(
                panel,
                trajectory.time / span,
                shown.value(trajectory[name], signal.unit, name),
                color,
            )
        label = (
            signal
            if len(members) == 1
            else Signal(f"{len(members)} {title.split()[0]}", signal.unit)
        )
        panel.set_ylabel(_label(shown, label, False), parse_math=False)
    figure.supxlabel(f"time [{time_unit}]", size=9)
    return figure


def plot_comparison(comparison: Comparison) -> "Figure":
    """The log and the model, and their difference, for up to 16 outputs."""
    run, shown = comparison.simulated, DisplayUnits(comparison.network)
    span, time_unit = _time_unit(np.ptp(run.time))
    names = list(comparison.logged)[:_MOST_PANELS]
    figure, axes = _grid(len(names), 2, 2, width=11, width_ratios=[3, 2])
    for (both, gap), name in zip(axes, names, strict=True):
        signal, logged = run.signals[name], comparison.logged[name]
        both.plot(
            run.time / span,
            shown.value(logged, signal.unit, name),
            ".",
            color=_GREY,
            markersize=2.5,
            label="log",
            rasterized=True,
        )
        both.plot(
            run.time / span,
            shown.value(run[name], signal.unit, name),
            color=_BLUE,
            linewidth=1,
            label="model",
        )
        gap.plot(
            run.time / span,
            shown.value(logged - run[name], signal.unit, name, difference=True),
            color=_ORANGE,
            linewidth=0.6,
        )
        both.set_ylabel(_label(shown, signal, False), parse_math=False)
        gap.set_ylabel(
            f"log − model\n[{shown.name(signal.unit, name, difference=True)}]", parse_math=False
        )
    axes[0, 0].legend(fontsize=8, ncols=2)
    figure.supxlabel(f"time [{time_unit}]", size=9)
    return figure


def figure_format(path: PathLike) -> str:
    if (suffix := Path(path).suffix.lower()) not in (".png", ".svg", ".pdf"):
        raise LinepackError(
            f"{path}: the kind of picture is not clear. End its name in .png, .svg or .pdf."
        )
    return suffix[1:]


def save_figure(figure: "Figure", path: PathLike) -> None:
    figure.savefig(path, format=figure_format(path), dpi=130)


def gain_factors(model: LinearModel, shown: DisplayUnits) -> Array:
    """What turns gains in SI into gains in the shown units."""
    into, out = (
        [shown.value(1.0, s.unit, s.name, difference=True) for s in group]
        for group in (realization(model).inputs, realization(model).outputs)
    )
    return np.divide.outer(out, into)


def _channels(
    model: LinearModel, inputs: Sequence[str] | None, outputs: Sequence[str] | None
) -> LinearModel:
    picks = []
    for role, names, known, most in (
        ("input", inputs, model.inputs, MOST_INPUTS),
        ("output", outputs, model.outputs, MOST_OUTPUTS),
    ):
        for name in names or ():
            if name not in known:
                raise LinepackError(unknown(role, name, known))
        picks.append([known.index(name) for name in names or known[:most]])
    columns, rows = picks
    if not (0 < len(columns) <= _MOST_PANELS and 0 < len(rows) <= _MOST_PANELS):
        raise LinepackError(
            f"a plot takes 1 to {_MOST_PANELS} inputs and as many outputs. Name those to show."
        )
    A, B, C, D = realization(model).matrices
    return LinearModel(
        A,
        B[:, columns],
        C[rows],
        D[rows][:, columns],
        states=realization(model).states,
        inputs=[realization(model).inputs[at] for at in columns],
        outputs=[realization(model).outputs[at] for at in rows],
    )


def rate_range(model: LinearModel) -> tuple[float, float]:
    """The slowest and the fastest pole, roughly."""
    fastest = row_sum_norm(realization(model).balanced.A)
    return (
        (max(slowest_rate(realization(model).balanced), 1e-7 * fastest), fastest)
        if fastest
        else (1.0, 1.0)
    )


def _grid(
    rows: int, columns: int, row_height: float, width: float | None = None, **ratios: list[int]
) -> tuple["Figure", Array]:
    from matplotlib.figure import Figure  # slow to load

    figure = Figure(
        figsize=(width or 0.7 + 3 * columns, 0.6 + row_height * max(rows, 1)), layout="constrained"
    )
    axes = figure.subplots(max(rows, 1), columns, sharex=True, squeeze=False, **ratios)
    for panel in axes.flat:
        panel.grid(alpha=0.3)
        panel.tick_params(labelsize=8)
        panel.ticklabel_format(useOffset=False, scilimits=(-4, 7))
        panel.yaxis.get_offset_text().set_size(8)
        panel.yaxis.label.set_size(8)
        panel.xaxis.label.set_size(9)
        panel.spines[["top", "right"]].set_visible(False)
    figure.align_ylabels()
    return figure, axes


def _line(panel: "Axes", time: Array, values: Array, color: str) -> None:
    """Ringing that is too fast to draw is shown as a band, with its mean as the line."""
    if len(time) > 4000:
        from scipy.ndimage import gaussian_filter1d

        marks = np.linspace(0, len(time) - 1, 600).astype(int)
        starts = np.r_[0, (marks[:-1] + marks[1:]) // 2]
        low, high = (extreme.reduceat(values, starts) for extreme in (np.fmin, np.fmax))
        panel.fill_between(time[marks], low, high, color=color, alpha=0.3, linewidth=0)
        # A narrower mean would alias the ringing into false beats.
        smooth = gaussian_filter1d(values, len(time) / 600, mode="reflect")
        time, values = time[marks], smooth[marks]
    panel.plot(time, values, color=color, linewidth=1)


def _label(shown: DisplayUnits, signal: Signal, difference: bool) -> str:
    return shown.label(signal.name, signal.unit, difference=difference).replace(" [", "\n[")


def _time_unit(duration: float) -> tuple[float, str]:
    return (3600, "h") if duration > 4 * 3600 else (60, "min") if duration > 1200 else (1, "s")
