"""Repeat the runs that an FMU carries, and measure it against their expected results."""

import csv
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element, ParseError

import numpy as np
from defusedxml.ElementTree import parse

from components.backend import Array, Excitation
from fmu_export.checking.loaded_fmu import FmuFailureError, ImportedFmu
from fmu_export.options import EXPERIMENTS_TYPE, NONLINEAR_TOLERANCE, REFERENCES

_EXCHANGE_TOLERANCE = 0.01  # for two different solvers
_LEAST_MOVEMENT = {False: 1e-4, True: 1e-3}  # of a nominal value, by whether it is nonlinear
_MANIFEST = f"{REFERENCES}/fmi-ls-manifest.xml"


class _Run(NamedTuple):
    name: str
    time: Array
    inputs: list[str]
    u: Array
    outputs: list[str]
    y: Array


def has_stored_runs(fmu: ImportedFmu) -> bool:
    return (fmu.folder / _MANIFEST).exists()


def stored_tolerance(fmu: ImportedFmu) -> float:
    is_integrated_here = fmu.is_nonlinear and not fmu.description.coSimulation
    return _EXCHANGE_TOLERANCE if is_integrated_here else NONLINEAR_TOLERANCE


def stored_errors(fmu: ImportedFmu) -> dict[str, float]:
    """Each output's largest error in each run, as a share of its movement."""
    try:
        if not (runs := list(_runs(fmu))):
            raise LookupError
    except (OSError, ParseError, ValueError, LookupError, csv.Error):
        raise FmuFailureError(f"its files in {REFERENCES} are missing or damaged.") from None
    errors: dict[str, float] = {}
    for run in runs:
        nominal = np.array([float(fmu.variables[name].nominal or 1) for name in run.outputs])
        floor = _LEAST_MOVEMENT[fmu.is_nonlinear] * nominal
        gaps = abs(_outputs(fmu, run) - run.y).max(axis=0) / np.maximum(
            np.ptp(run.y, axis=0), floor
        )
        labels = (f"{name} in {run.name}" for name in run.outputs)
        errors |= dict(zip(labels, np.nan_to_num(gaps, nan=np.inf).tolist(), strict=True))
    return errors


def _outputs(fmu: ImportedFmu, run: _Run) -> Array:
    inputs, outputs = fmu.references(run.inputs), fmu.references(run.outputs)
    if fmu.description.coSimulation or fmu.is_nonlinear:
        return fmu.follow(inputs, outputs, [(run.time, run.u)], tolerance=None, as_stored=True)[0]
    u0 = np.array([float(fmu.variables[name].start) for name in run.inputs])
    model = fmu.identify(inputs, outputs, u0)
    y = model.y0 + Excitation(run.time, run.u - u0, 0 * run.u, 1).response(model)[0]
    return np.vstack([y[:1], y[1::2]])


def _runs(fmu: ImportedFmu) -> Iterator[_Run]:
    def file_of(element: Element | None) -> Path:
        return (
            fmu.folder / REFERENCES / Path("" if element is None else element.attrib["source"]).name
        )

    for related in parse(fmu.folder / _MANIFEST).iterfind(f"Related[@type='{EXPERIMENTS_TYPE}']"):
        for experiment in parse(file_of(related)).iterfind("{*}TransientExperiment"):
            (inputs, given), (outputs, expected) = (
                _table(file_of(experiment.find(f"{{*}}{tag}"))) for tag in ("Stimuli", "References")
            )
            step, stop = (float(experiment.attrib[key]) for key in ("stepSize", "stopTime"))
            time = step * np.arange(len(expected))
            if (inputs, outputs) != (fmu.names("input"), fmu.names("output")) or not np.allclose(
                [*time, time[-1]], [*expected[:, 0], stop], rtol=1e-9, atol=0
            ):
                raise ValueError
            u = given[np.searchsorted(given[:, 0], time[:-1] + step / 2) - 1, 1:]
            yield _Run(experiment.attrib["name"], time, inputs, u, outputs, expected[:, 1:])


def _table(path: Path) -> tuple[list[str], Array]:
    """The headings after that of the time, and all the numbers."""
    with path.open(encoding="utf-8", newline="") as file:
        headings, *rows = csv.reader(file)
    return headings[1:], np.array(rows, float).reshape(len(rows), len(headings))
