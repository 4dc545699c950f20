"""The equipment. Each part uses only what a user's own component can use."""

from components.core.component import Component
from components.library.boundaries import Demand, Supply
from components.library.pipe import Pipe
from components.library.static_gain import StaticGain

EQUIPMENT: tuple[type[Component], ...] = (Supply, Demand, Pipe, StaticGain)
