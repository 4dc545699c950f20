"""Gas plants as networks of components, and their linear models.

The names in `__all__` are the public interface. The modules below are not.
"""

from components.core.component import Component, Conduit, Variable
from components.core.errors import LinepackError, LinepackWarning
from components.core.expressions import (
    Equations,
    cos,
    der,
    exp,
    log,
    log10,
    maximum,
    minimum,
    sign,
    sin,
    sqrt,
    tanh,
    where,
)
from components.core.gas import Gas
from components.core.parameters import Choice, Input, Parameter, Plausible
from components.core.ports import Port
from components.core.subnetwork import Subnetwork
from components.formats.model_files import save_model
from components.formats.plant_reader import load
from components.formats.plant_writer import save
from components.library.boundaries import Demand, Supply
from components.library.composites import Branch, Joint, Series, Star
from components.library.pipe import Pipe
from components.library.static_gain import StaticGain
from components.linear.interconnection import interconnect
from components.linear.model import LinearModel
from components.linear.signal import Signal
from components.linear.trajectory import Trajectory
from components.network.blocks import block
from components.network.network import Network
from components.network.nominal import Nominal
from components.network.operating_point import OperatingPoint

__all__ = [
    "Branch",
    "Choice",
    "Component",
    "Conduit",
    "Demand",
    "Equations",
    "Gas",
    "Input",
    "Joint",
    "LinearModel",
    "LinepackError",
    "LinepackWarning",
    "Network",
    "Nominal",
    "OperatingPoint",
    "Parameter",
    "Pipe",
    "Plausible",
    "Port",
    "Series",
    "Signal",
    "Star",
    "StaticGain",
    "Subnetwork",
    "Supply",
    "Trajectory",
    "Variable",
    "block",
    "cos",
    "der",
    "exp",
    "interconnect",
    "load",
    "log",
    "log10",
    "maximum",
    "minimum",
    "save",
    "save_model",
    "sign",
    "sin",
    "sqrt",
    "tanh",
    "where",
]
