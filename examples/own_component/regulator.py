"""A component of one's own. Run this file, or give it to the command:

linepack export examples/own_component/plant.toml --components examples/own_component/regulator.py
"""

from pathlib import Path

from components import Component, Equations, Gas, Input, Parameter, Port, der, load


class Regulator(Component):
    """A pressure regulator whose flow follows its outlet's shortfall, with a lag."""

    set_point = Input("Pa", "Outlet pressure at zero flow", above=0)
    droop = Parameter("Pa/(kg/s)", "Pressure given up for each unit of flow", above=0)
    lag = Parameter("s", "Time constant", default=2.0, above=0)
    inlet = Port()
    outlet = Port()

    def equations(self, gas: Gas) -> Equations:
        q = self.inlet.q
        return {
            "mass": self.outlet.q == q,
            "control": self.lag * der(q) + q == (self.set_point - self.outlet.p) / self.droop,
        }


if __name__ == "__main__":
    plant = load(Path(__file__).with_name("plant.toml"), types=[Regulator])
    print(f"The town gets {plant.steady_state()['town.p'] / 1e5:.2f} bar.")
    print("DC gains from the set point and the town's flow:", plant.linearize().dc_gain()[0])
