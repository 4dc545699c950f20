"""The equipment and the control blocks.

It imports only the public names, as a user's own component does.
"""

from components import Component
from components.library.blower import Blower
from components.library.boundaries import Demand, Supply
from components.library.check_valve import CheckValve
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

EQUIPMENT: tuple[type[Component], ...] = (
    Supply,
    Demand,
    Pipe,
    ThermalPipe,
    StaticGain,
    Valve,
    CheckValve,
    ReliefValve,
    PressureRegulator,
    Compressor,
    Blower,
    Tank,
    ThermalTank,
    Resistance,
    Orifice,
    Cooler,
)
BLOCKS: tuple[type[Component], ...] = (
    Transmitter,
    PID,
    Minimum,
    Maximum,
    Sum,
    Product,
    Gain,
    Lookup,
    LeadLag,
    RateLimit,
    LinearBlock,
)
