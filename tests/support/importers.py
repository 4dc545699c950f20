"""Other importers: libcosim and ecos, and the calls of OMSimulator 2.1.3 and fmusim 0.0.39."""

import csv
import subprocess
import zipfile
from itertools import pairwise
from types import SimpleNamespace

import fmpy
import numpy as np
from fmpy.sundials import CVodeSolver

from support import optional, tool


def in_libcosim(path, model, step, u):
    execution = optional("libcosimpy.CosimExecution").CosimExecution.from_step_size(
        round(step * 1e9)
    )
    slave = execution.add_local_slave(
        optional("libcosimpy.CosimSlave").CosimLocalSlave(str(path), "plant")
    )
    reference = {v.name.decode(): v.reference for v in execution.slave_variables(slave)}
    manipulator = optional("libcosimpy.CosimManipulator").CosimManipulator.create_override()
    observer = optional("libcosimpy.CosimObserver").CosimObserver.create_last_value()
    execution.add_manipulator(manipulator)
    execution.add_observer(observer)
    for row in u:
        manipulator.slave_real_values(slave, [reference[name] for name in model.inputs], list(row))
        assert execution.step()
        yield observer.last_real_values(slave, [reference[name] for name in model.outputs])


class LibcosimSystem:
    """An SSP in libcosim, whose signals are named as in ecos: "plant::town.p"."""

    def __init__(self, ssp, folder):
        with zipfile.ZipFile(ssp) as zipped:
            zipped.extractall(folder)
        self._run = optional("libcosimpy.CosimExecution").CosimExecution.from_ssp_file(str(folder))
        self._observer = optional("libcosimpy.CosimObserver").CosimObserver.create_last_value()
        self._changer = optional("libcosimpy.CosimManipulator").CosimManipulator.create_override()
        self._run.add_observer(self._observer)
        self._run.add_manipulator(self._changer)
        self.step = self._run.step

    def get_real(self, name):
        return self._observer.last_real_values(*self._place(name))[0]

    def set_real(self, name, value):
        self._changer.slave_real_values(*self._place(name), [value])

    def _place(self, name):
        instance, signal = name.split("::")
        slave = self._run.slave_index_from_instance_name(instance)
        own = self._run.slave_variables(slave)
        return slave, [x.reference for x in own if x.name.decode() == signal]


def in_ecos(path, model, step, u):
    ecospy = optional("ecospy")
    with ecospy.EcosSimulationStructure() as structure:
        structure.add_model("plant", str(path))
        with ecospy.EcosSimulation(step_size=step, structure=structure) as simulation:
            simulation.init()
            for row in u:
                for name, value in zip(model.inputs, row, strict=True):
                    simulation.set_real(f"plant::{name}", value)
                simulation.step()
                yield [simulation.get_real(f"plant::{name}") for name in model.outputs]
            simulation.terminate()


def in_omsimulator(ssp, folder, name, value):
    """Each signal's values, in a run whose input of this name steps at 1 s and that ends at 21
    s."""
    script = f"""oms_importFile("{ssp}")
oms_setResultFile("model", "run.csv")
oms_instantiate("model")
oms_initialize("model")
oms_stepUntil("model", 1)
oms_setReal("model.root.{name}", {value})
oms_stepUntil("model", 21)
oms_terminate("model")
"""
    (folder / "run.lua").write_text(script)
    subprocess.run([tool("OMSimulator"), "run.lua"], cwd=folder, check=True, capture_output=True)
    with (folder / "run.csv").open() as file:
        columns = zip(*csv.reader(file), strict=True)
        return {key.removeprefix("model.root."): [*map(float, x)] for key, *x in columns}


class Instance:
    """An instance of either version of FMI, with one name for each call."""

    def __init__(self, folder, interface=None, **options):
        self.description = fmpy.read_model_description(folder)
        self.fmu = fmpy.instantiate_fmu(str(folder), self.description, interface, **options)
        self.variables = {variable.name: variable for variable in self.description.modelVariables}
        self.is_fmi3 = self.description.fmiVersion == "3.0"

    def __getattr__(self, name):
        return getattr(self.fmu, name)

    def references(self, names):
        return [self.variables[name].valueReference for name in names]

    def write(self, values):
        setter = self.setFloat64 if self.is_fmi3 else self.setReal
        setter(self.references(values), list(values.values()))

    def read(self, names):
        return (self.getFloat64 if self.is_fmi3 else self.getReal)(self.references(names))

    def begin_initialization(self, tolerance=None):
        if self.is_fmi3:
            self.enterInitializationMode(tolerance=tolerance)
        else:
            self.setupExperiment(tolerance=tolerance)
            self.enterInitializationMode()

    def settle_event(self):
        """Whether the FMU says that its states changed."""
        update = self.updateDiscreteStates if self.is_fmi3 else self.newDiscreteStates
        again, terminate, nominals_changed, states_changed, *_ = update()
        assert not (again or terminate or nominals_changed)
        return bool(states_changed)

    def rates(self, vector, count):
        getter = self.getContinuousStateDerivatives if self.is_fmi3 else self.getDerivatives
        getter(vector, count)


def fmusim_model_exchange(fmu, time, changes, outputs, tolerance):
    """The outputs just before each time. `changes` holds the inputs that jump, by their time.

    CVODE runs ahead of the output times, and is restarted only if the FMU asks for it.
    """
    fmu.begin_initialization(tolerance)
    fmu.exitInitializationMode()
    fmu.settle_event()
    fmu.enterContinuousTimeMode()
    solver = CVodeSolver(
        nx=len(fmu.description.derivatives),
        nz=0,
        get_x=fmu.getContinuousStates,
        set_x=fmu.setContinuousStates,
        get_dx=fmu.rates,
        get_z=fmu.getEventIndicators,
        get_nominals=fmu.getNominalsOfContinuousStates,
        set_time=fmu.setTime,
        input=SimpleNamespace(apply=lambda time: None),
        startTime=time[0],
        relativeTolerance=tolerance,
    )
    rows = [fmu.read(outputs)]
    for before, now in pairwise(time):
        solver.step(before, now)
        fmu.setTime(now)
        rows.append(fmu.read(outputs))
        if now in changes:
            fmu.enterEventMode()
            fmu.write(changes[now])
            restart = fmu.settle_event()
            fmu.enterContinuousTimeMode()
            if restart:
                solver.reset(now)
    fmu.terminate()
    fmu.freeInstance()
    return np.array(rows)


def omsimulator_slope(fmu, unknowns, output, known=None):
    """It passes every declared dependency, and seeds `known`, or all of them if none is named."""
    (unknown,) = (each for each in unknowns if each.variable.name == output)
    names = [variable.name for variable in unknown.dependencies]
    seed = [float(known in (None, name)) for name in names]
    return fmu.getDirectionalDerivative(fmu.references([output]), fmu.references(names), seed)[0]


def omsimulator_solve_loop(wires, *, initializing):
    """Newton's method on wires (source, output, target, input) that form an algebraic loop."""

    def slope(source, output, target, known):
        if source is not target:
            return 0
        structure = source.description
        unknowns = structure.initialUnknowns if initializing else structure.outputs
        return omsimulator_slope(source, unknowns, output, known)

    u = np.array([target.read([name])[0] for *_, target, name in wires])
    for _ in range(2):
        residual = [source.read([name])[0] for source, name, *_ in wires] - u
        jacobian = [[slope(*row[:2], *column[2:]) for column in wires] for row in wires]
        u = u - np.linalg.solve(jacobian - np.eye(len(u)), residual)
        for (*_, target, name), value in zip(wires, u, strict=True):
            target.write({name: value})
    return u
