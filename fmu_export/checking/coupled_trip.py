"""An SSP's two FMUs, coupled in fmpy, against linepack's own closed loop."""

import tempfile
import warnings
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import ParseError, fromstring

import numpy as np

from components import LinepackError, LinepackWarning, Network
from components.backend import (
    Array,
    PathLike,
    located,
    opened,
    realization,
    sample_grid,
    simulator,
)
from fmu_export.checking.loaded_fmu import MOST_UNPACKED_BYTES, ImportedFmu
from fmu_export.options import SSD

COMPONENTS = ("plant", "controller")
_STEPS, _ROWS = 4_000, 100
# Of an input's nominal value. A linear plant must move little to agree with the nonlinear one.
_MOVE, _LINEAR_MOVE = 3e-3, 1e-5
# An output that moves less than this share of the most that any does is judged against that.
_LEAST_MOVEMENT = 1e-3


class Package(NamedTuple):
    fmus: dict[str, Path]
    connections: list[tuple[str, str, str, str]]
    """From a component's connector to another's."""
    starts: dict[tuple[str, str], float]
    step: float


@contextmanager
def unpacked(path: PathLike) -> Iterator[Package]:
    with tempfile.TemporaryDirectory() as folder:
        with located(f"{path}: "), opened(path) as file:
            try:
                with zipfile.ZipFile(file) as zipped:
                    if sum(entry.file_size for entry in zipped.infolist()) > MOST_UNPACKED_BYTES:
                        raise LinepackError("it unpacks to more than the limit of 1 GiB.")
                    fmus = {
                        x: Path(zipped.extract(f"resources/{x}.fmu", folder)) for x in COMPONENTS
                    }
                    package = _package(zipped.read(SSD), fmus)
            except (
                zipfile.BadZipFile,
                LookupError,
                EOFError,
                RuntimeError,
                zlib.error,
                ParseError,
                ValueError,
            ):
                raise LinepackError(
                    "it is not an SSP that linepack wrote, or it is damaged. Export it again."
                ) from None
        yield package


def _package(text: bytes, fmus: dict[str, Path]) -> Package:
    if b"<!DOCTYPE" in text:
        raise ValueError
    root, keys = fromstring(text), ("startElement", "startConnector", "endElement", "endConnector")
    connections = [tuple(x.attrib[key] for key in keys) for x in root.iterfind(".//{*}Connection")]
    starts = {
        (component.attrib["name"], parameter.attrib["name"]): float(parameter[0].attrib["value"])
        for component in root.iterfind(".//{*}Component")
        for parameter in component.iterfind(".//{*}Parameter")
    }
    if (
        not 0
        < (step := float(root.findall(".//{*}FixedStepAlgorithm")[0].attrib["baseStepSize"]))
        < 1e9
    ):
        raise ValueError
    return Package(fmus, connections, starts, step)  # type: ignore[arg-type]


def coupled_errors(
    package: Package, fmus: Mapping[str, ImportedFmu], network: Network
) -> dict[str, float]:
    """Every input moves smoothly. Both FMUs take each step before they exchange values."""
    with warnings.catch_warnings(action="ignore", category=LinepackWarning):
        runner = simulator(network, 1e-8)
        model, time = runner.model, np.arange(_STEPS + 1) * package.step
        signals, is_linear = realization(model), "equations" not in fmus["plant"].annotation
        moves = np.array([signal.nominal for signal in signals.inputs]) * (
            _LINEAR_MOVE if is_linear else _MOVE
        )
        moves *= np.random.default_rng(0).uniform(0.5, 1, len(moves))
        is_allowed = map(
            lambda name, x: runner.declaration(name).within_bounds(x),
            model.inputs,
            model.u0 + moves,
        )
        shares = np.sin(np.pi * np.minimum(time / time[-1], 0.5)) ** 2
        u = model.u0 + np.outer(shares, np.where(list(is_allowed), moves, -moves))
        expected = runner.response(time, u, ramp=False, from_rest=not network.initial)[2]
    found = _coupled(package, fmus, dict(zip(model.inputs, u.T, strict=True)), model.outputs)
    # A held output is compared midway between its samples, since the coupling delays its jumps.
    in_a_sample = max(round(sample_grid(network) / package.step), 1)
    rows = np.arange(in_a_sample // 2, _STEPS, in_a_sample)[
        :: max(_STEPS // in_a_sample // _ROWS, 1)
    ]
    nominal = np.array([signal.nominal for signal in signals.outputs])
    movement = abs(expected - model.y0).max(axis=0) / nominal
    sizes = np.maximum(movement, _LEAST_MOVEMENT * movement.max() + 1e-12) * nominal
    return {
        name: float(abs(found[name][rows] - expected[rows, at]).max(initial=0) / sizes[at])
        for at, name in enumerate(model.outputs)
        if name in found
    }


def _coupled(
    package: Package,
    fmus: Mapping[str, ImportedFmu],
    inputs: Mapping[str, Array],
    outputs: tuple[str, ...],
) -> dict[str, Array]:
    def place(name: str) -> tuple[str, int] | None:
        owner = next((key for key, fmu in fmus.items() if name in fmu.variables), None)
        return (owner, fmus[owner].variables[name].valueReference) if owner else None

    def reference(owner: str, name: str) -> int:
        return fmus[owner].variables[name].valueReference

    with ExitStack() as stack:
        running = {
            key: stack.enter_context(
                fmu.initialized(
                    "CoSimulation",
                    {n: x for (at, n), x in package.starts.items() if at == key},
                    1e-8,
                )
            )
            for key, fmu in fmus.items()
        }
        for instance in running.values():  # fmpy has one logger, which would print the first's
            instance.setDebugLogging(False, [])
        given = [(at, values) for name, values in inputs.items() if (at := place(name))]
        read = {name: at for name in outputs if (at := place(name))}
        wires = [(a, reference(a, x), b, reference(b, y)) for a, x, b, y in package.connections]
        found = np.empty((_STEPS, len(read)))
        for row in range(_STEPS):
            passed = [running[owner].getReal([source]) for owner, source, *_ in wires]
            for (*_, owner, target), value in zip(wires, passed, strict=True):
                running[owner].setReal([target], value)
            for (owner, target), values in given:
                running[owner].setReal([target], [values[row]])
            found[row] = [running[owner].getReal([at])[0] for owner, at in read.values()]
            for instance in running.values():
                instance.doStep(row * package.step, package.step)
    return dict(zip(read, found.T, strict=True))
