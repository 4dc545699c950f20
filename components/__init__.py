"""Gas plants as networks of components, and their linear models.

The names in `__all__` are the public interface. The modules below are not.
"""

from typing import TYPE_CHECKING

# The library is written with these names, so they come first.
from components.core.block import Block
from components.core.component import Component, Conduit, Variable
from components.core.errors import LinepackError, LinepackWarning
from components.core.lazy import on_first_use
from components.core.parameters import Choice, Curve, Input, Parameter, Plausible
from components.core.ports import Port
from components.core.symbols import (
    Cautions,
    Equation,
    Equations,
    Expression,
    Scalar,
    cos,
    der,
    during_run,
    exp,
    interpolate,
    limited,
    log,
    log10,
    maximum,
    minimum,
    sign,
    sin,
    slope,
    sqrt,
    tanh,
    where,
)
from components.core.units import GRAVITY
from components.formats.compressor_maps import PerformanceMap
from components.formats.matrix_files import ModelSource, load_model, save_model
from components.gases.gas import Gas
from components.linear.model import LinearModel
from components.network.nominal import Nominal
from components.network.subnetwork import Subnetwork

# isort: split
from components.formats.plant_reader import load
from components.library.blower import Blower
from components.library.boundaries import Demand, Supply
from components.library.check_valve import CheckValve
from components.library.composites import Branch, Joint, Series, Star
from components.library.compressor import Compressor
from components.library.cooler import Cooler
from components.library.linear_block import LinearBlock
from components.library.orifice import Orifice
from components.library.pid import PID
from components.library.pipe import Pipe
from components.library.pressure_regulator import PressureRegulator
from components.library.relief_valve import ReliefValve
from components.library.resistance import Resistance
from components.library.signal_blocks import (
    Gain,
    LeadLag,
    Lookup,
    Maximum,
    Minimum,
    Product,
    RateLimit,
    Sum,
)
from components.library.static_gain import StaticGain
from components.library.tank import Tank
from components.library.thermal_pipe import ThermalPipe
from components.library.thermal_tank import ThermalTank
from components.library.transmitter import Transmitter
from components.library.valve import Valve
from components.linear.other_tools import discretize, from_control, to_control, to_scipy
from components.linear.signal import Signal
from components.linear.trajectory import Trajectory
from components.plant import Network
from components.results.operating_point import OperatingPoint

if TYPE_CHECKING:
    from components.analysis.blocks import block
    from components.analysis.comparison import Comparison, compare
    from components.analysis.linearity import Linearity, check_linearity
    from components.analysis.loops import Loops, loop_margins
    from components.analysis.pipe_theory import (
        closed_form_pressure,
        distributed_response,
        estimate_heat_transfer,
    )
    from components.analysis.sweeps import SweepPoint, sweep
    from components.engine.stepper import Stepper
    from components.formats.plant_editor import save_tuned
    from components.formats.plant_writer import save
    from components.importing.import_network import Imported, import_network
    from components.linear.interconnection import interconnect
    from components.linear.reduction import reduce
    from components.views.maps import plot_maps
    from components.views.model_plots import plot_bode, plot_poles, plot_steps
    from components.views.report import write_report
    from components.views.run_plots import plot_comparison, plot_trajectory
    from components.views.schematic import schematic
else:
    __getattr__ = on_first_use(
        globals(),
        {
            "engine.stepper": "Stepper",
            "analysis.blocks": "block",
            "analysis.comparison": "Comparison compare",
            "analysis.linearity": "Linearity check_linearity",
            "analysis.loops": "Loops loop_margins",
            "analysis.pipe_theory": "closed_form_pressure distributed_response "
            "estimate_heat_transfer",
            "analysis.sweeps": "SweepPoint sweep",
            "formats.plant_editor": "save_tuned",
            "formats.plant_writer": "save",
            "importing.import_network": "Imported import_network",
            "linear.interconnection": "interconnect",
            "linear.reduction": "reduce",
            "views.maps": "plot_maps",
            "views.model_plots": "plot_bode plot_poles plot_steps",
            "views.report": "write_report",
            "views.run_plots": "plot_comparison plot_trajectory",
            "views.schematic": "schematic",
        },
    )

__all__ = [
    "GRAVITY",
    "PID",
    "Block",
    "Blower",
    "Branch",
    "Cautions",
    "CheckValve",
    "Choice",
    "Comparison",
    "Component",
    "Compressor",
    "Conduit",
    "Cooler",
    "Curve",
    "Demand",
    "Equation",
    "Equations",
    "Expression",
    "Gain",
    "Gas",
    "Imported",
    "Input",
    "Joint",
    "LeadLag",
    "LinearBlock",
    "LinearModel",
    "Linearity",
    "LinepackError",
    "LinepackWarning",
    "Lookup",
    "Loops",
    "Maximum",
    "Minimum",
    "ModelSource",
    "Network",
    "Nominal",
    "OperatingPoint",
    "Orifice",
    "Parameter",
    "PerformanceMap",
    "Pipe",
    "Plausible",
    "Port",
    "PressureRegulator",
    "Product",
    "RateLimit",
    "ReliefValve",
    "Resistance",
    "Scalar",
    "Series",
    "Signal",
    "Star",
    "StaticGain",
    "Stepper",
    "Subnetwork",
    "Sum",
    "Supply",
    "SweepPoint",
    "Tank",
    "ThermalPipe",
    "ThermalTank",
    "Trajectory",
    "Transmitter",
    "Valve",
    "Variable",
    "block",
    "check_linearity",
    "closed_form_pressure",
    "compare",
    "cos",
    "der",
    "discretize",
    "distributed_response",
    "during_run",
    "estimate_heat_transfer",
    "exp",
    "from_control",
    "import_network",
    "interconnect",
    "interpolate",
    "limited",
    "load",
    "load_model",
    "log",
    "log10",
    "loop_margins",
    "maximum",
    "minimum",
    "plot_bode",
    "plot_comparison",
    "plot_maps",
    "plot_poles",
    "plot_steps",
    "plot_trajectory",
    "reduce",
    "save",
    "save_model",
    "save_tuned",
    "schematic",
    "sign",
    "sin",
    "slope",
    "sqrt",
    "sweep",
    "tanh",
    "to_control",
    "to_scipy",
    "where",
    "write_report",
]


def __dir__() -> list[str]:
    return __all__
