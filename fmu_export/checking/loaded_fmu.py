"""Load an FMU in fmpy and run it, as any other simulator would."""

import ctypes
import re
import shutil
import sys
import tempfile
import threading
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import fmpy
import numpy as np
from fmpy import fmi2
from fmpy.validation import validate_fmu

from components import LinearModel, LinepackError, Signal
from components.backend import Array, Excitation, PathLike, in_threads, located, opened
from fmu_export.checking.fmu_units import FmuUnits
from fmu_export.runtime.launcher import make_plain_folder

MOST_UNPACKED_BYTES = 2**30
# fmpy changes the working folder while it loads a library.
ONE_AT_A_TIME = threading.Lock()
_SHARP_TOLERANCE = 1e-8
_PRINTING_LOGGER = fmi2.fmi2CallbackLoggerTYPE(fmi2.printLogMessage)


class FmuFailureError(Exception):
    """The FMU did not load, or failed a call."""


class ImportedFmu:
    def __init__(self, folder: Path, names: list[str]) -> None:
        self.folder = folder
        self.problems: list[str] = [
            f'the archive has the path "{n}"' for n in names if "\\" in n or "./" in n
        ]
        self.problems += validate_fmu(str(folder))
        if self.problems:
            return
        self.description = fmpy.read_model_description(str(folder), validate=False)
        self.is_fmi3 = self.description.fmiVersion.startswith("3")
        self.variables = {variable.name: variable for variable in self.description.modelVariables}
        annotation = ElementTree.parse(folder / "modelDescription.xml").find(".//Export")
        self.annotation = {} if annotation is None else annotation.attrib
        self.is_nonlinear = self.annotation.get("equations") == "nonlinear"
        self.units = FmuUnits(self.description)
        self.problems += self._unseen_by_fmpy()

    def names(self, causality: str) -> list[str]:
        return [name for name, v in self.variables.items() if v.causality == causality]

    def state_references(self, states: Sequence[str], order: Sequence[str]) -> list[int]:
        """Those of a nonlinear FMU's states, and then of their rates.

        One for co-simulation alone does not list them, but has them in the `order` of its program.
        """
        if not (hidden := int(self.annotation.get("states", 0))):
            names = [*map("state({})".format, states), *map("der(state({}))".format, states)]
            for name in (name for name in names if name not in self.variables):
                raise FmuFailureError(f"it lacks the variable '{name}'")
            return self.references(names)
        if hidden != len(order):
            raise FmuFailureError(f"it has {hidden} states, and the plant {len(order)}")
        first = self.variables["steady_start"].valueReference + 1
        places = {name: first + at for at, name in enumerate(order)}
        return [places[name] + shift for shift in (0, hidden) for name in states]

    def co_simulate(self, model: LinearModel, excitation: Excitation, u0: Array) -> Array:
        """The outputs at the start and at the end of each step."""
        inputs, outputs = self.references(model.inputs), self.references(model.outputs)
        rows = []
        with self.initialized("CoSimulation") as instance:
            write, read = self._accessors(instance)
            for k, (time, step) in enumerate(
                zip(excitation.time, np.diff(excitation.time), strict=False)
            ):
                write(inputs, (u0 + excitation.du[k]).tolist())
                if excitation.slope.any():
                    instance.setRealInputDerivatives(
                        inputs,
                        [1] * len(inputs),
                        (excitation.slope[k] / self.units.scales(inputs)).tolist(),
                    )
                rows.append(read(outputs))
                instance.doStep(float(time), float(step))
                rows.append(read(outputs))
        return np.array(rows)

    def follow(
        self,
        inputs: Sequence[int],
        wanted: Sequence[int],
        tables: Sequence[tuple[Array, Array]],
        parameters: Mapping[str, float] | None = None,
        tolerance: float | None = _SHARP_TOLERANCE,
        as_stored: bool = False,
    ) -> list[Array]:
        """For each table of times and inputs, what is `wanted` at each time. They run side by side.

        Each row of inputs is held over a step. They jump, also a Coupling's. In a run `as_stored`
        they are only set, and the first row is read after that.

        An FMU for model exchange alone is integrated here by SciPy, which need not be exact.
        """
        interface = "CoSimulation" if self.description.coSimulation else "ModelExchange"

        def run(job: tuple[Any, Array, Array]) -> Array:
            instance, time, u = job
            write, read = self._accessors(instance)
            step = instance.doStep if self.description.coSimulation else self._integrator(instance)
            if as_stored:
                write(inputs, u[0].tolist())
                if self.is_nonlinear:
                    step(0.0, 0.0)
            rows = [read(wanted)]
            for start, span, values in zip(time.tolist(), np.diff(time).tolist(), u, strict=False):
                write(inputs, values.tolist())
                if not as_stored and self.description.coSimulation:
                    step(start, 0.0)
                step(start, span)
                rows.append(read(wanted))
            instance.terminate()
            return np.array(rows)

        log: list[str] = []  # fmpy sends every instance's messages to the logger of the last
        with ExitStack() as instances:
            started = partial(self.initialized, interface, parameters, tolerance, log)
            jobs = [(instances.enter_context(started()), *each) for each in tables]
            return list(in_threads(run, jobs))

    def _integrator(self, instance: Any) -> Callable[[float, float], None]:
        from scipy.integrate import solve_ivp  # slow to load

        update = instance.updateDiscreteStates if self.is_fmi3 else instance.newDiscreteStates
        update()
        instance.enterContinuousTimeMode()
        rates = [unknown.variable for unknown in self.description.derivatives]
        of_rates, of_states = (
            [v.valueReference for v in rates],
            [v.derivative.valueReference for v in rates],
        )
        sizes = np.array([float(v.derivative.nominal or 1) for v in rates])
        write, read = self._accessors(instance)

        def rate(_: float, x: Array) -> list[float]:
            write(of_states, x.tolist())
            return read(of_rates)

        def slopes(t: float, x: Array) -> Array:
            rate(t, x)
            return np.transpose(
                [instance.getDirectionalDerivative(of_rates, [at], [1.0]) for at in of_states]
            )

        def next_event(now: float) -> float:
            instance.setTime(now)
            instance.enterEventMode()
            *_, has_next, time = update()
            instance.enterContinuousTimeMode()
            return time if has_next else np.inf

        def step(now: float, span: float) -> None:
            end, tolerances = now + span, {"rtol": 1e-6, "atol": 1e-6 * sizes}
            while rates and now < end:
                goal = min(next_event(now), end)
                found = solve_ivp(
                    rate, (now, goal), read(of_states), "Radau", jac=slopes, **tolerances
                )
                rate(now := goal, found.y[:, -1])
            next_event(end)

        return step

    def identify(self, inputs: Sequence[int], outputs: Sequence[int], u0: Array) -> LinearModel:
        """The matrices of a model-exchange FMU, read off its derivatives and outputs.

        Simulating those exactly checks it far more sharply than an ODE solver could.
        """
        states = [unknown.variable.derivative for unknown in self.description.derivatives]
        size = len(states)
        with self.initialized("ModelExchange") as instance:
            write, read = self._accessors(instance)
            get_rates = (
                instance.getContinuousStateDerivatives if self.is_fmi3 else instance.getDerivatives
            )

            def evaluate(point: Array) -> Array:
                rates = (ctypes.c_double * size)()
                instance.setContinuousStates((ctypes.c_double * size)(*point[:size]), size)
                write(inputs, point[size:].tolist())
                get_rates(rates, size)
                return np.concatenate([rates, read(outputs)])

            (instance.updateDiscreteStates if self.is_fmi3 else instance.newDiscreteStates)()
            instance.enterContinuousTimeMode()
            origin = np.concatenate([np.zeros(size), u0])
            # So large a probe that the operating point's rounding is lost in it.
            probe, rest = 2.0**80, evaluate(origin)
            columns = [
                (evaluate(origin + probe * unit) - rest) / probe for unit in np.eye(len(origin))
            ]
        if rest[:size].any():
            raise FmuFailureError("its states do not rest at their start values")
        whole = np.array(columns).T
        return LinearModel(
            whole[:size, :size],
            whole[:size, size:],
            whole[size:, :size],
            whole[size:, size:],
            y0=rest[size:],
            states=[Signal(state.name, nominal=float(state.nominal or 1)) for state in states],
        )

    def references(self, names: Iterable[str]) -> list[int]:
        return [self.variables[name].valueReference for name in names]

    def _accessors(self, instance: Any) -> tuple[Any, Any]:
        """Functions that write and read in SI units."""
        kind, units = "Float64" if self.is_fmi3 else "Real", self.units
        write, read = getattr(instance, f"set{kind}"), getattr(instance, f"get{kind}")
        if self.annotation.get("units") != "plant":
            return write, read
        return (
            lambda references, values: write(references, units.to_fmu(references, values)),
            lambda references: units.to_si(references, read(references)),
        )

    @contextmanager
    def initialized(
        self,
        interface: str,
        parameters: Mapping[str, float] | None = None,
        tolerance: float | None = None,
        log: list[str] | None = None,
    ) -> Iterator[Any]:
        """Whoever asks for the `log` also ends the run, which cannot be done after a failure."""
        messages = [] if log is None else log

        def logger(*arguments: Any) -> None:
            status, text = arguments[-3], (arguments[-1] or b"").decode(errors="replace")
            if status >= fmi2.fmi2Warning:
                messages.append(text.replace(str(self.folder), ""))

        search_path, instance = list(sys.path), None
        try:
            instance = fmpy.instantiate_fmu(
                str(self.folder),
                self.description,
                interface,
                debug_logging=True,
                logger=logger,
                library_path=self._library(interface),
            )
            if parameters:
                self._accessors(instance)[0](self.references(parameters), [*parameters.values()])
            if self.is_fmi3:
                instance.enterInitializationMode(tolerance=tolerance)
            else:
                instance.setupExperiment(tolerance=tolerance, startTime=0.0)
                instance.enterInitializationMode()
            instance.exitInitializationMode()
            yield instance
            if log is None:
                instance.terminate()
        except FmuFailureError:  # of another instance, and with the messages
            raise
        except Exception as error:  # fmpy raises the plain class
            raise FmuFailureError(" ".join([*messages, str(error)])) from None
        finally:
            if instance is not None:
                instance.freeInstance()
            restore_default_logger()
            sys.path[:] = search_path  # pythonfmu adds the resources to it

    def _library(self, interface: str) -> str | None:
        """For FMI 2, fmpy would take the one for x86-64 on any Linux."""
        offered = (
            self.description.coSimulation
            if interface == "CoSimulation"
            else self.description.modelExchange
        )
        name = offered.modelIdentifier + fmpy.sharedLibraryExtension
        path = self.folder / "binaries" / fmpy.platform_tuple / name
        return str(path) if path.exists() else None

    def _unseen_by_fmpy(self) -> Iterator[str]:
        interfaces = [
            i for i in (self.description.coSimulation, self.description.modelExchange) if i
        ]
        if self.description.fmiVersion.startswith("1") or not interfaces:
            yield "it is not an FMI 2.0 or 3.0 FMU for co-simulation or model exchange"
        for interface in interfaces:
            if not re.fullmatch(r"[A-Za-z_]\w*", interface.modelIdentifier, re.ASCII):
                yield f'the model identifier "{interface.modelIdentifier}" is not a C name'


def restore_default_logger() -> None:
    """fmpy keeps the last logger in a global. Once ours is freed, the next message would crash."""
    with suppress(ImportError, OSError):  # it then has no such global
        from fmpy.logging import addLoggerProxy

        addLoggerProxy(ctypes.byref(fmi2.fmi2CallbackFunctions(logger=_PRINTING_LOGGER)))


@contextmanager
def imported(path: PathLike) -> Iterator[ImportedFmu]:
    with unzipped(path) as (folder, names):
        yield ImportedFmu(folder, names)


@contextmanager
def unzipped(path: PathLike) -> Iterator[tuple[Path, list[str]]]:
    """A folder with its files, and their names."""
    with ExitStack() as cleanup:
        with located(f"{path}: "), opened(path) as file:
            try:
                with zipfile.ZipFile(file) as zipped:
                    zipped.getinfo("modelDescription.xml")
                    if sum(entry.file_size for entry in zipped.infolist()) > MOST_UNPACKED_BYTES:
                        raise LinepackError(
                            "it unpacks to more than the limit of 1 GiB. Export a smaller model."
                        )
                    names = [entry.orig_filename for entry in zipped.infolist()]
                    folder = _folder_for(names)
                    cleanup.callback(shutil.rmtree, folder, ignore_errors=True)
                    zipped.extractall(folder)
            except (zipfile.BadZipFile, KeyError, EOFError, RuntimeError, zlib.error):
                raise LinepackError(
                    "it is not an FMU, or it is cut off or damaged. Check the path, or export it "
                    "again."
                ) from None
        yield folder, names


def _folder_for(names: list[str]) -> Path:
    """Under TMPDIR, unless that folder's name would stop this FMU from loading."""
    # With nothing in front of it, as in linepack 0.1.0, pythonfmu crashes on an escape in a URI.
    bare_pythonfmu = (
        "resources/slavemodule.txt" in names and "resources/linepack_launcher.py" not in names
    )
    # fmpy needs a path that is UTF-8, in which Python marks any other byte with a surrogate.
    if bare_pythonfmu or re.search("[\ud800-\udfff]", tempfile.gettempdir()):
        try:
            return make_plain_folder()
        except OSError as error:
            raise LinepackError(str(error)) from None
    return Path(tempfile.mkdtemp(prefix="linepack-"))
