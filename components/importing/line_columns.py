"""What the headings of a line list mean."""

import re
from typing import Any

from components.core.errors import nearest
from components.core.parameters import Count, Parameter, Setting
from components.formats.headings import folded, readings
from components.importing.fittings import fitting_named
from components.library.boundaries import Demand, Supply
from components.library.compressor import Compressor
from components.library.pipe import Pipe
from components.library.resistance import Resistance
from components.library.tank import Tank
from components.library.valve import Valve

# Each column, with its other headings.
_HEADINGS = {
    "name": "line|tag|pipe|line no|line number|pipe name|id|tag no|line id|line tag|item",
    "type": "kind|equipment|equipment type|item type|component|element",
    "from": "node|from node|start|inlet|origin|upstream",
    "to": "to node|end|outlet|destination|downstream",
    "description": "service|comment|comments|remark|remarks|notes",
    "fluid": "medium|gas|product",
    "material": "pipe material",
    "state": "status|position|normal position",
    "length": "pipe length|line length|straight length|len",
    "diameter": "dia|diam|pipe diameter|ø",
    "inner_diameter": "inside diameter|internal diameter|bore|i d|inner dia|inside dia|pipe id",
    "outer_diameter": "outside diameter|external diameter|od|o d|outer dia|outside dia|pipe od",
    "size": "nominal size|nominal diameter|line size|pipe size|nominal bore|nb|nom size|nom dia",
    "nps": "nominal pipe size|size nps",
    "dn": "size dn",
    "schedule": "sch|sched|pipe schedule",
    "wall": "wall thickness|thickness|wt|w t|thk|wall thk",
    "roughness": "wall roughness|absolute roughness",
    "rise": "height difference|elevation change|elevation difference|elev change|dz",
    "from_height": "from elevation|start elevation|inlet elevation|elevation from|elev from",
    "to_height": "to elevation|end elevation|outlet elevation|elevation to|elev to",
    "friction": "friction factor",
    "minor_loss": "loss coefficient|minor losses|sum k|sum of k|total k|fittings k|k fittings",
    "fittings": "fitting",
    "equivalent_length": "eq length|equiv length|leq|l eq",
    "added_length": "fittings equivalent length|equivalent length of fittings|fittings length",
    "total_length": "total equivalent length|total eq length",
    "segments": "",
    "temperature": "temp|operating temperature|operating temp|op temp|oper temp",
    "pressure": "supply|supply pressure|operating pressure|op pressure|op press|oper pressure",
    "flow": "demand|flow rate|flowrate|mass flow|normal flow",
    "set_pressure": "set point|setpoint|discharge pressure|outlet pressure",
    "ratio": "pressure ratio|compression ratio",
    "efficiency": "isentropic efficiency",
    "kv": "kvs",
    "cv": "",
    "xt": "",
    "opening": "valve opening",
    "volume": "vessel volume",
    "pressure_drop": "dp|δp|drop",
}
_KEYS = {
    heading: key
    for key, others in _HEADINGS.items()
    for heading in (key.replace("_", " "), *filter(None, others.split("|")))
}
TEXTS = ("name", "type", "from", "to", "description", "fluid", "material", "state", "fittings")
SIZES = ("diameter", "inner_diameter", "outer_diameter", "size", "nps", "dn", "schedule", "wall")
LENGTHS = ("length", "equivalent_length", "added_length", "total_length")
_LENGTH = Parameter("m", at_least=0)
_SETTINGS: dict[str, Setting[Any]] = {
    **dict.fromkeys(LENGTHS, _LENGTH),
    **dict.fromkeys(("rise", "from_height", "to_height"), Pipe.rise),
    **{key: getattr(Pipe, key) for key in ("roughness", "friction", "minor_loss", "temperature")},
    "segments": Pipe.segments,
    "pressure": Supply.pressure,
    "set_pressure": Supply.pressure,
    "flow": Demand.flow,
    "ratio": Compressor.ratio,
    "efficiency": Compressor.efficiency,
    "kv": Parameter("m3/h", at_least=0),
    "cv": Parameter("gal/min", at_least=0),
    "xt": Valve.xT,
    "opening": Valve.opening,
    "volume": Tank.volume,
    "pressure_drop": Resistance.rated_drop,
}
_COUNT = Count("Number of fittings", at_most=100_000)
# What no flow or pressure depends on.
_BYSTANDERS = re.compile(
    r"\b(p ?& ?id|pid|drawing|dwg|sheet|iso(metric)?|rev(ision)?|date|by|checked|approved|area|unit"
    r"|plant|system|class|spec|rating|pn|design|test|hydro\w*|ndt|nde|pwht|paint\w*|coat\w*|insul\w*"
    r"|corrosion|ca|category|ped|phase|vendor|maker|manufacturer|model|owner|seq(uence)?|row"
    r"|remarks?|comments?|notes?|description|service|name|tag|colou?r|weight|cost)\b|^(no|nr|#|)$"
)
_MAY_BE_MISSPELT = ("length", "diameter", "roughness", "friction", "segments", "temperature")


def column_of(heading: object) -> tuple[str | None, str]:
    """The key, which for a count is a fitting's name, and the unit."""
    for name, unit in readings(heading):
        words = _words(name)
        if key := _KEYS.get(words):
            if words == "id" and unit:
                return "inner_diameter", unit
            if key == "size" and (unit or "").lower() in ("nps", "dn"):
                return str(unit).lower(), ""
            return key, unit or ""
    return fitting_named(str(heading)), ""


def setting_of(key: str) -> Setting[Any]:
    return _SETTINGS.get(key, _COUNT)


def is_bystander(heading: str) -> bool:
    return _BYSTANDERS.search(_words(heading)) is not None


def meant_heading(heading: str, present: set[str]) -> str | None:
    absent = {*_MAY_BE_MISSPELT, "pressure", "schedule", "rise", "flow", "from", "name"} - present
    return None if is_bystander(heading) else nearest(heading, sorted(absent), 0.8)


def _words(name: str) -> str:
    return " ".join(re.sub(r"[_.:]", " ", folded(name)).split())
