"""One self-contained page about a plant."""

import io
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from components.analysis.linearity import linearity_by_input
from components.core.arrays import Array
from components.core.component import Conduit, variables_of
from components.core.errors import LinepackError, LinepackWarning, unknown, warn
from components.core.files import PathLike, replacing
from components.equations.operating_point import OperatingPoint, inner_point
from components.linear.model import LinearModel, realization, stability_text
from components.linear.reduction import reduce
from components.linear.signal import Signal
from components.network.description import contents
from components.network.subnetwork import Subnetwork
from components.plant import Network
from components.views import plots
from components.views.display_units import DisplayUnits
from components.views.schematic import draw

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_ROWS, _MOST_COLUMNS = 2_000, 60
_REDUCE_ABOVE, _REDUCED_ORDER = 1_500, 200


def write_report(network: Network, path: PathLike, *, show: Sequence[str] | None = None) -> None:
    """Write an HTML page that works offline. `show` names the inputs and outputs to plot."""
    with replacing(path) as scratch:
        with warnings.catch_warnings(
            record=True, action="always", category=LinepackWarning
        ) as caught:
            content = _content(network, show or ())
        messages = list(
            dict.fromkeys(
                [
                    *contents(network).file_warnings,
                    *(str(w.message) for w in caught if w.category is LinepackWarning),
                ]
            )
        )
        environment = Environment(
            loader=PackageLoader("components.views", "."),
            autoescape=True,
            undefined=StrictUndefined,
            trim_blocks=True,
        )
        page = environment.get_template("report.html").render(
            network=network, warnings=messages, **content
        )
        scratch.write_bytes(page.encode(errors="replace"))
    for message in messages:
        warn(message)


def _content(network: Network, show: Sequence[str]) -> dict[str, object]:
    point, model, shown = network.operating_point(), network.linearize(), DisplayUnits(network)
    for name in show:
        if name not in model.inputs + model.outputs:
            raise LinepackError(unknown("input or output", name, model.inputs + model.outputs))
    inputs = [name for name in show if name in model.inputs] or list(
        model.inputs[: plots.MOST_INPUTS]
    )
    outputs = [name for name in show if name in model.outputs] or list(
        model.outputs[: plots.MOST_OUTPUTS]
    )
    plotted = network.replace({})
    plotted.inputs, plotted.outputs = inputs, outputs
    is_large = len(model.states) > _REDUCE_ABOVE
    small = reduce(plotted.linearize(), _REDUCED_ORDER) if is_large else model
    tabled = (
        model if max(realization(model).matrices[3].shape) <= _MOST_COLUMNS else plotted.linearize()
    )

    def linearity() -> object:
        if is_large:
            raise LinepackError(
                "the model is large, so this would take long. Run linepack linearity."
            )
        return linearity_by_input(plotted, shown.change)

    sections: dict[str, Callable[[], object]] = {
        "schematic": lambda: draw(point, shown),
        "poles": lambda: {"plot": _svg(plots.plot_poles(small)), "rows": list(_poles(small))},
        "gains": lambda: _matrix(tabled, tabled.dc_gain(), shown),
        "relative_gains": lambda: _relative_gains(tabled),
        "bode": lambda: _svg(plots.plot_bode(small, inputs, outputs, units=network)),
        "steps": lambda: _svg(plots.plot_steps(small, inputs, outputs, units=network)),
        "linearity": linearity,
    }
    missing: dict[str, str] = {}
    content: dict[str, object] = {"missing": missing}
    for key, build in sections.items():
        try:
            content[key] = build()
        except LinepackError as error:
            content[key], missing[key] = None, str(error)
    signals = [
        (role, signal.name, shown.text(value, signal.unit, signal.name), signal.description)
        for role, group, values in (
            ("Input", realization(model).inputs, model.u0),
            ("Output", realization(model).outputs, model.y0),
        )
        for signal, value in zip(group[:_MOST_ROWS], values, strict=False)
    ]
    return content | {
        "model": model,
        "point": point,
        "reduction": small.reduction,
        "inputs": inputs,
        "outputs": outputs,
        "signals": signals,
        "parts": list(_parts(point, shown)),
        "most_rows": _MOST_ROWS,
        "is_partial": (len(inputs), len(outputs)) != (len(model.inputs), len(model.outputs)),
        "stability": stability_text(model),
    }


def _parts(point: OperatingPoint, shown: DisplayUnits) -> Iterator[list[str]]:
    layout = inner_point(point).system.layout
    for path, part in zip(layout.wiring.paths[:_MOST_ROWS], layout.wiring.parts, strict=False):
        if isinstance(part, Subnetwork):
            continue

        def along(kind: str, unit: str, path: str = path, ports: Iterable[str] = part.ports) -> str:
            texts = (shown.text(point[f"{path}.{port}.{kind}"], unit) for port in ports)
            return " → ".join(dict.fromkeys(texts))

        names = [f"{path}.{name}" for name in variables_of(part) if not isinstance(part, Conduit)]
        others = [
            f"{name.rpartition('.')[2]} {shown.text(point[name], point.unit(name), name, 4)}"
            for name in names
            if name in point
        ]
        temperature = along("T", "K") if layout.thermal else ""
        yield [
            path,
            type(part).__name__,
            along("p", "Pa"),
            along("q", "kg/s"),
            temperature,
            "; ".join(filter(None, [part.description, *others])),
        ]


def _poles(model: LinearModel) -> Iterator[list[str]]:
    poles = model.poles()
    for pole in poles[poles.imag >= 0]:
        if abs(pole) <= 1e-13 * abs(poles).max():
            yield ["0", "", "", "integrator"]
        else:
            text = f"{pole.real:.5g}" + (f" ± {pole.imag:.5g}j" if pole.imag else "")
            decay = f"{-1 / pole.real:.4g}" if pole.real < 0 else "unstable"
            yield [
                text,
                f"{pole.imag / (2 * np.pi):.4g}" if pole.imag else "",
                f"{-pole.real / abs(pole):.3g}",
                decay,
            ]


def _matrix(model: LinearModel, values: Array, shown: DisplayUnits | None) -> dict[str, object]:
    def labels(signals: Iterable[Signal]) -> list[str]:
        return [shown.label(s.name, s.unit, difference=True) if shown else s.name for s in signals]

    weights = np.nan_to_num(abs(values), posinf=0)
    if shown:
        weights = (
            weights
            * [s.nominal for s in realization(model).inputs]
            / np.array([s.nominal for s in realization(model).outputs])[:, None]
        )
    # Zeros that rounding has blurred are shown as zeros.
    values = np.where(np.isinf(values) | (weights > 1e-11), values, 0) * (
        plots.gain_factors(model, shown) if shown else 1
    )
    rows = [[f"{value:.4g}".replace("inf", "∞") for value in row] for row in values + 0.0]
    return {
        "columns": labels(realization(model).inputs),
        "rows": list(zip(labels(realization(model).outputs), rows, strict=True)),
    }


def _relative_gains(model: LinearModel) -> dict[str, object]:
    if np.isfinite(model.dc_gain()).all():
        values, remark = model.relative_gain(), "At DC."
    else:
        omega = plots.rate_range(model)[1] * 1e-3
        values, remark = (
            model.relative_gain(omega).real,
            f"The real parts at {omega:.2g} rad/s, since the plant integrates.",
        )
    if values.sum() < min(values.shape) - 0.5:
        remark += (
            f" The gains have rank {values.sum():.0f}, so the outputs cannot all be set apart."
        )
    return _matrix(model, values, None) | {"remark": remark}


def _svg(figure: "Figure") -> str:
    import matplotlib  # slow to load

    buffer = io.StringIO()
    with (
        matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "linepack"}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph")  # the browser draws the text, with its own fonts
        figure.savefig(
            buffer, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type"))
        )
    text = buffer.getvalue()
    return re.sub(r"<!--.*?-->", "", text[text.index("<svg") :], flags=re.DOTALL)
