"""A linear model as a pythonfmu slave. It needs NumPy, and model.json beside it.

The state z is modal: the real parts of the complex modes, their imaginary parts, and then
the states of each block of clustered poles. Every step is exact for inputs that are held.
"""

from __future__ import annotations

import ctypes
import hashlib
import json
import math
from pathlib import Path
from typing import NoReturn

import numpy as np
from pythonfmu import Fmi2Slave
from pythonfmu.enums import Fmi2Status

MODEL_SHA256 = "<set at export>"


def keep_alive(*objects: object) -> None:
    """pythonfmu releases some objects once too often, which would crash the importer."""
    for each in objects:
        ctypes.pythonapi.Py_IncRef(ctypes.py_object(each))


# It runs this file again for each instance, and releases the globals each time.
keep_alive(globals())


def block_gain(matrix: np.ndarray, step: float) -> np.ndarray:
    """The integral of exp(matrix·t) over one step, by a series and repeated doubling."""
    halvings = max(0, math.frexp(16 * step * np.abs(matrix).sum(axis=0).max())[1])
    span, identity = step / 2**halvings, np.eye(len(matrix))
    gain = identity
    for order in range(10, 1, -1):
        gain = identity + matrix @ gain * (span / order)
    gain = gain * span
    for _ in range(halvings):
        gain = 2 * gain + gain @ matrix @ gain
    return gain


def sealed(text: bytes) -> bytes:
    return hashlib.sha256(MODEL_SHA256.encode() + text).hexdigest().encode() + text


class LinearSlave(Fmi2Slave):  # type: ignore[misc]
    """The value references are the inputs, then the outputs, then steady_start."""

    def __init__(self, **arguments: object) -> None:
        super().__init__(**arguments)
        path = Path(self.resources) / "model.json"
        content = path.read_bytes() if path.is_file() else b""
        if hashlib.sha256(content).hexdigest() != MODEL_SHA256:
            self.refuse("model.json is missing, cut off or altered. Export the FMU again.")
        model = json.loads(content)
        self.u0, self.y0 = np.array(model["u0"]), np.array(model["y0"])
        self.poles = np.array(model["poles"][0]) + 1j * np.array(model["poles"][1])
        self.blocks = [np.array(block) for block in model["blocks"]]
        self.drive, self.readout = np.array(model["drive"]), np.array(model["readout"])
        self.feedthrough = np.array(model["feedthrough"])
        self.equilibrium = np.array(model["equilibrium"])
        self.constraint = np.array(model["constraint"]).reshape(-1, len(self.u0))
        self.watched = dict(enumerate(model["bounds"]))
        self.switch = len(self.u0) + len(self.y0)

        self.mode = "instantiated"
        self.steady_start = False
        self.time: float | None = None
        self.u, self.z = self.u0.copy(), np.zeros(self.drive.shape[1])
        self.prepared_step = 0.0

    def refuse(self, reason: str) -> NoReturn:
        """An exception is the only way to fail a call. The importer sees fmi2Fatal."""
        self.mode = "failed"
        keep_alive(self, type(self), self.log_queue)
        raise RuntimeError(reason)

    def require(self, call: str, *modes: str) -> None:
        if self.mode not in modes:
            self.refuse(f"{call} is not allowed while the slave is {self.mode}.")

    def enter(self, mode: str) -> None:
        self.mode = mode
        self.log(f"now {mode}.", category="logEvents")

    def setup_experiment(
        self, start_time: float, stop_time: float | None = None, tolerance: float | None = None
    ) -> None:
        self.require("fmi2SetupExperiment", "instantiated")
        self.time = start_time

    def enter_initialization_mode(self) -> None:
        self.require("fmi2EnterInitializationMode", "instantiated")
        self.enter("initializing")

    def exit_initialization_mode(self) -> None:
        self.require("fmi2ExitInitializationMode", "initializing")
        du = self.u - self.u0
        size = np.abs(self.constraint) @ (np.abs(du) + np.abs(self.u0))
        if self.steady_start and (np.abs(self.constraint @ du) > 1e-9 * size).any():
            self.refuse("steady_start is true, but these inputs drive an integrator.")
        self.follow_start()
        self.enter("stepping")

    def terminate(self) -> None:
        self.require("fmi2Terminate", "stepping")
        self.enter("terminated")

    def follow_start(self) -> None:
        if self.mode in ("instantiated", "initializing"):
            self.z = self.steady_start * (self.u - self.u0) @ self.equilibrium

    def do_step(self, current_time: float, step_size: float) -> bool:
        self.require("fmi2DoStep", "stepping")
        if not 0 <= step_size < math.inf:
            self.refuse(f"the step size {step_size} is negative or not finite.")
        usual, size = max(step_size, self.prepared_step), abs(current_time)
        slack = 1e-5 * usual + 2e-9 + 2e-15 * size + min(2.4e-7 * size, usual / 4)
        if self.time is not None and not abs(current_time - self.time) <= slack:
            self.refuse(f"the step starts at t = {current_time}, but the model is at {self.time}.")
        self.time = current_time + step_size
        with np.errstate(all="ignore"):
            self.advance(step_size)
        return True

    def advance(self, step: float) -> None:
        if step != self.prepared_step or not step:
            exponents = self.poles * step
            tiny = np.abs(exponents) < 1e-8  # a pole may be zero, so never divide by one
            ratio = np.where(
                tiny, 1 + exponents / 2, np.expm1(exponents) / np.where(tiny, 1, exponents)
            )
            self.gain, self.prepared_step = step * ratio, step
            self.block_gains = [block_gain(block, step) for block in self.blocks]
        z, force, count = self.z, (self.u - self.u0) @ self.drive, len(self.poles)
        real, imaginary = slice(0, count), slice(count, 2 * count)
        growth = self.gain * (
            self.poles * (z[real] + 1j * z[imaginary]) + force[real] + 1j * force[imaginary]
        )
        z[real] += growth.real
        z[imaginary] += growth.imag
        rows = imaginary
        for block, gain in zip(self.blocks, self.block_gains):  # noqa: B905 - runs on old Pythons too
            rows = slice(rows.stop, rows.stop + len(block))
            z[rows] += gain @ (block @ z[rows] + force[rows])

    def get_real(self, references: list[int]) -> list[float]:
        self.check_references(references, range(self.switch))
        self.follow_start()
        with np.errstate(all="ignore"):
            y = self.y0 + (self.readout @ self.z + self.feedthrough @ (self.u - self.u0))
        values = self.u.tolist() + y.tolist()
        chosen = [values[reference] for reference in references]
        if not all(map(math.isfinite, chosen)):
            self.refuse("the model has overflowed. It is unstable, or an input is far too large.")
        return chosen

    def set_real(self, references: list[int], values: list[float]) -> None:
        self.require("fmi2SetReal", "instantiated", "initializing", "stepping")
        self.check_references(references, range(len(self.u)))
        if not all(map(math.isfinite, values)):
            self.refuse("an input is NaN or infinite.")
        self.u[references] = values
        for reference, value in zip(references, values):  # noqa: B905 - runs on old Pythons too
            low, high, rule = self.watched.get(reference, (value, value, ""))
            if not low <= value <= high:
                del self.watched[reference]
                # The text becomes a format for printf.
                message = f"{rule}, but is {value:g}. A linear model does not feel that limit."
                self.log(message.replace("%", "%%"), Fmi2Status.warning, "logStatusWarning")

    def get_boolean(self, references: list[int]) -> list[bool]:
        self.check_references(references, range(self.switch, self.switch + 1))
        return [self.steady_start] * len(references)

    def set_boolean(self, references: list[int], values: list[bool]) -> None:
        self.check_references(references, range(self.switch, self.switch + 1))
        if values and values[-1] != self.steady_start:
            self.require("setting steady_start", "instantiated", "initializing")
            self.steady_start = values[-1]

    def access_none(self, references: list[int], values: object = None) -> list[object]:
        self.check_references(references, range(0))
        return []

    get_integer = set_integer = get_string = set_string = access_none

    def check_references(self, references: list[int], valid: range) -> None:
        for reference in references:
            if reference not in valid:
                self.refuse(f"the value reference {reference} is not one that this call takes.")

    # pythonfmu's own saved state would leave z out. A state here is its serialized bytes.

    def _get_fmu_state(self) -> bytes:
        state = [self.mode, self.steady_start, self.time, self.u.tolist(), self.z.tolist()]
        return sealed(json.dumps(state).encode())

    def _set_fmu_state(self, state: bytes) -> None:
        if state != sealed(state[64:]):
            self.refuse("the saved state is cut off, altered, or of another model.")
        self.mode, self.steady_start, self.time, u, z = json.loads(state[64:])
        self.u, self.z = np.array(u), np.array(z)

    @staticmethod
    def _fmu_state_to_bytes(state: bytes) -> bytes:
        return state

    @staticmethod
    def _fmu_state_from_bytes(state: bytes) -> bytes:
        return state
