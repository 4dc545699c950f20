"""What a user meets at a prompt, and what a command loads."""

import pydoc
import subprocess
import sys

import pytest
from support import STATION, optional

from components import Valve, load

PLANT = """format = 1
network.connections = [["s.port", "X.inlet"], ["X.outlet", "d.port"]]
[components]
s = { type = "Supply", pressure = "20 bar" }
X = { type = "Step" }
d = { type = "Demand", flow = 1 }
"""
PART = """from components import Component, Port
from site_data_next_door import DROP

class Step(Component):
    inlet, outlet = Port(), Port()

    def equations(self, gas):
        return {"p": self.outlet.p == self.inlet.p - DROP, "q": self.outlet.q == self.inlet.q}
"""


def test_help_gives_each_parameter_with_its_unit_and_default():
    text = pydoc.render_doc(Valve, renderer=pydoc.plaintext)
    assert all(words in text for words in ("lag [s]: default 0.0", "Kv [m3/h]", "xT: default 0.7"))


@pytest.mark.parametrize("name", ["point", "run", "signals"])
def test_signal_names_complete_in_ipython(name):
    completer, model = optional("IPython.core.completer"), load(STATION).linearize()
    held = {"point": load(STATION).steady_state(), "run": model.simulate([0, 1])}
    held["signals"] = model.signals
    typed = f'{name}["vent.'
    with completer.provisionalcompleter():
        found = list(
            completer.IPCompleter(namespace=held, use_jedi=False).completions(typed, len(typed))
        )
    assert any("vent.q" in match.text for match in found)


def test_a_components_file_imports_its_neighbours(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts" / "own.py").write_text(PART)
    (tmp_path / "parts" / "site_data_next_door.py").write_text("DROP = 3e5")
    (tmp_path / "plant.toml").write_text(PLANT)
    assert (
        '"d.p": 1700000.0'
        in cli("steady", "plant.toml", "--components", "parts/own.py", "--json").out
    )


def test_steady_loads_no_slow_library_that_it_does_not_need():
    program = (
        f"import sys; from fmu_export.cli.main import main; main(['steady', {str(STATION)!r}]);"
        "print({'pint', 'matplotlib', 'fmpy', 'CoolProp', 'fluids', 'jinja2'} & set(sys.modules))"
    )
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert run.stdout.splitlines()[-1] == "set()"
