"""Tell a file's format, settle what it leaves open, and check that the network solves."""

import re
import textwrap
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from components.core.errors import LinepackError, LinepackWarning, listing, located, shown, unknown
from components.core.files import PathLike, write_whole
from components.core.parameters import Parameter, located_read
from components.core.units import ATMOSPHERE
from components.equations.operating_point import OperatingPoint
from components.formats.cell_numbers import DECIMAL_MARKS
from components.formats.plant_writer import plant_text
from components.formats.text import decode, read_bytes, read_text
from components.importing import morgen
from components.importing.assembly import Assembly, assemble
from components.importing.gaslib import GasLib
from components.importing.line_list import read_line_list
from components.importing.pandapipes import read_pandapipes
from components.importing.sketch import Sketch, quantity
from components.library.boundaries import Demand, Supply
from components.library.compressor import Compressor
from components.library.friction import FRICTION_LAWS
from components.library.pipe import Pipe
from components.library.resistance import Resistance
from components.plant import Network

_RATIOS = (1.0, 1.1, 1.25, 1.5)


@dataclass(frozen=True)
class Imported:
    network: Network
    assumed: tuple[str, ...]
    left_out: tuple[str, ...]
    warnings: tuple[str, ...]

    def __str__(self) -> str:
        more = " ... (the rest is at the head of the plant file)"
        return "\n".join(textwrap.shorten(line, 400, placeholder=more) for line in self._notes())

    def save(self, path: PathLike) -> None:
        """Write the plant file, with these notes in full at its head."""
        head = "".join(
            f"# {line}\n"
            for note in (f"Imported by linepack. {self.network.description}", *self._notes())
            for line in textwrap.wrap(
                "".join(c if c.isprintable() else " " for c in note), 98, subsequent_indent="  "
            )
        )
        write_whole(path, (head + plant_text(self.network)).encode(errors="replace"))

    def _notes(self) -> Iterator[str]:
        groups = {
            "Assumed": self.assumed,
            "Not carried over": self.left_out,
            "Warnings": self.warnings,
        }
        for title, notes in groups.items():
            if notes:
                yield f"{title}:"
                yield from (f"- {note}" for note in notes)


def import_network(
    path: PathLike,
    scenario: PathLike | None = None,
    *,
    settings: Mapping[str, str | float] | None = None,
    pressure: str | None = None,
    ratio: float | None = None,
    friction_law: str | None = None,
    segment_length: str | float = "5 km",
    decimal: str | None = None,
    solve: bool = True,
) -> Imported:
    """A line list, or a network of GasLib, morgen or pandapipes. The options are the command's."""
    for kind, choice, choices in (
        ("friction law", friction_law, FRICTION_LAWS),
        ("decimal mark", decimal, DECIMAL_MARKS),
    ):
        if choice is not None and choice not in choices:
            raise LinepackError(unknown(kind, choice, choices))
    longest = located_read("segment length", Parameter("m", above=0), segment_length)
    sketch, law, origin = _read(Path(path), scenario, settings or {}, pressure, decimal)
    law, origin = (friction_law, "as asked") if friction_law else (law, origin)
    for element in sketch.elements:
        if element.kind is Pipe:
            element.parameters |= {"scheme": "symmetric"} | (
                {} if "friction" in element.parameters else {"friction_law": law}
            )
    sketch.assumed.append(
        "Pipes are isothermal, use the symmetric scheme, and have segments of at most "
        f"{longest / 1e3:g} km "
        f'unless the file says otherwise. The friction law is "{law}", {origin}.'
    )
    with located(f"{path}: "), warnings.catch_warnings(action="ignore", category=LinepackWarning):
        assembly, point = _settled(sketch, ratio, longest, solve)
    network = assembly.network
    network.description = (
        f"From {listing(Path(source).name for source in (path, scenario) if source)}."
    )
    found = _doubts(assembly)
    found += (*point.warnings, *_out_of_bounds(assembly, point)) if point is not None else ()
    return Imported(network, tuple(assembly.sketch.assumed), tuple(assembly.sketch.left_out), found)


def _read(
    path: Path,
    scenario: PathLike | None,
    settings: Mapping[str, str | float],
    pressure: str | None,
    decimal: str | None,
) -> tuple[Sketch, str, str]:
    with located(f"{path}: "):
        content = read_bytes(path)
        if not content.strip():
            raise LinepackError("it is empty. Get it or write it again.")
        is_table = path.suffix.lower() in (".csv", ".xlsx") or content.startswith(
            (b"PK\x03\x04", b"\xd0\xcf")
        )
        text = "" if is_table else decode(content, str(path))
    first, law, origin, gaslib = text.lstrip()[:1], "colebrook", "since the file names none", None
    if first == "<" or path.suffix.lower() == ".xml":
        with located(f"{path}: "):
            gaslib = GasLib(text, path.stem)
        sketch, scenario = (
            gaslib.sketch,
            scenario or _beside(gaslib.sketch, path, path.with_suffix(".scn")),
        )
        with located(f"{scenario}: "):
            gaslib.apply_scenario(read_text(scenario))
    elif first == "{" or path.suffix.lower() == ".json":
        if scenario:
            raise LinepackError(f"{path} holds its own supplies and demands. Leave {scenario} out.")
        with located(f"{path}: "):
            sketch, law, origin = read_pandapipes(text, path.stem)
    elif not is_table and (
        path.suffix.lower() == ".net" or re.search(r"^P,\d+,\d+,", text, re.MULTILINE)
    ):
        with located(f"{path}: "):
            sketch = morgen.read_network(text, path.stem)
        scenario = scenario or _beside(sketch, path, path.with_suffix("") / "training.ini")
        with located(f"{scenario}: "):
            morgen.apply_scenario(sketch, read_text(scenario))
    else:
        sketch = Sketch(
            path.stem,
            assumed=[
                "The gas is methane at 300 K, and a pipe with no roughness is new steel. "
                "Edit [gas] to suit."
            ],
        )
        for table in filter(None, (path, scenario)):
            read_line_list(sketch, table, decimal)

    for name, value in settings.items():
        with located(f"--set {shown(f'{name}={value}')}: "):
            sketch.set(name, str(value))
    if gaslib:
        with located(f"{path}: "):
            gaslib.finish(pressure)
    elif pressure:
        raise LinepackError(
            '--pressure is for GasLib\'s slack node. For this file, use --set "NODE=40 bar".'
        )
    return sketch, law, origin


def _beside(sketch: Sketch, path: Path, usual: Path) -> Path:
    if not usual.is_file():
        raise LinepackError(
            f"{path} has no flows. Give its scenario ({usual.suffix}) as the second file."
        )
    sketch.assumed.append(f"The scenario is {usual.name}, which lies with the network.")
    return usual


def _settled(
    sketch: Sketch, ratio: float | None, longest: float, solve: bool
) -> tuple[Assembly, OperatingPoint | None]:
    """With the lowest of a few ratios, for compressors that have no setting, that delivers."""
    unset = [
        e
        for e in sketch.elements
        if e.kind is Compressor and not e.closed and not e.parameters.keys() - {"description"}
    ]
    if ratio is not None and not unset:
        raise LinepackError(
            "--ratio is for compressors that have no setting, and there is none. "
            "Use --set NAME=RATIO."
        )
    fixed_losses = [
        e for e in sketch.elements if e.kind is Resistance and e.parameters.keys() == {"rated_drop"}
    ]
    sketch.assume(
        "A fixed pressure loss holds at the solved flow, and goes with its square",
        (e.name for e in fixed_losses),
    )
    total = (
        sum(
            abs(flow)
            for e in sketch.elements
            if e.kind is Demand and isinstance(flow := Demand("x", **e.parameters).flow, float)
        )
        if fixed_losses
        else 0
    )
    for element in fixed_losses:
        element.parameters |= {
            "rated_flow": quantity(total or 1, "kg/s"),
            "rated_pressure": "1 bar",
        }

    failure = None
    for candidate in (ratio,) if ratio is not None else _RATIOS[: len(_RATIOS) if unset else 1]:
        for element in unset:
            element.parameters["ratio"] = candidate
        assembly = assemble(sketch, longest)
        why = (
            ""
            if ratio is not None or not solve
            else f", the lowest of {listing(f'{r:g}' for r in _RATIOS)} that delivers the flows"
        )
        assembly.sketch.assume(f"A pressure ratio of {candidate:g}{why}", (e.name for e in unset))
        if not solve:
            return assembly, None
        try:
            return _refined(assembly, [e.name for e in fixed_losses])
        except LinepackError as error:
            failure = failure or error
    raise LinepackError(
        f"{failure} Use --set to change the scenario, or --no-solve to write the plant file as it "
        "is."
    )


def _refined(assembly: Assembly, fixed_losses: list[str]) -> tuple[Assembly, OperatingPoint]:
    """Fit what the source makes depend on the solution: compressibility, and fixed losses."""
    network, z_at = assembly.network, assembly.sketch.compressibility_at
    point = network.steady_state()
    for _ in range(30 if fixed_losses else 3):
        changes: dict[str, float | str] = {}
        for name, part in network.components.items():
            if isinstance(part, Pipe) and z_at:
                z = z_at((point[f"{name}.inlet.p"] + point[f"{name}.outlet.p"]) / 2)
                if abs(z - (part.compressibility or network.gas.compressibility)) > 1e-4:
                    changes[f"{name}.compressibility"] = round(z, 5)
            elif isinstance(part, Resistance) and (part.description or name) in fixed_losses:
                ends, flow = (
                    (point[f"{name}.inlet.p"], point[f"{name}.outlet.p"]),
                    abs(point[f"{name}.inlet.q"]),
                )
                if flow > 1e-6 and abs(abs(ends[0] - ends[1]) / part.rated_drop - 1) > 1e-6:
                    changes |= {
                        f"{name}.rated_flow": quantity(flow, "kg/s"),
                        f"{name}.rated_pressure": quantity(max(ends) / 1e5, "bar"),
                    }
        if not changes:
            break
        network = network.replace(changes)
        point = network.steady_state()
    if z_at:
        assembly.sketch.assumed.append(
            "The compressibility is constant in each pipe, at its value for the solved mean "
            "pressure."
        )
    return Assembly(network, assembly.sketch, assembly.pressure_signals), point


def _doubts(assembly: Assembly) -> tuple[str, ...]:
    """What can be, but is more likely a slip."""
    network, temperature = assembly.network, assembly.network.gas.temperature
    doubts = {
        "A supply below the atmosphere's pressure or above 1,000 bar. "
        "Check its unit, and whether it is gauge": [
            name
            for name, part in network.components.items()
            if isinstance(part, Supply) and not 0.7 * ATMOSPHERE < part.pressure < 1e8
        ],
        "A pipe from a node to itself. Check its ends": [
            e.name for e in assembly.sketch.elements if e.kind is Pipe and e.nodes[0] == e.nodes[1]
        ],
        "The gas is very hot. Check whether its temperature is in °C or K": [f"{temperature:g} K"]
        * (temperature > 450),
    }
    return tuple(f"{what}: {listing(names)}." for what, names in doubts.items() if names)


def _out_of_bounds(assembly: Assembly, point: OperatingPoint) -> list[str]:
    outside = [
        f"{node} ({point[signal] / 1e5:.4g} bar)"
        for node, (low, high) in assembly.sketch.pressure_bounds.items()
        if (signal := assembly.pressure_signals.get(node))
        and not low - 1 <= point[signal] <= high + 1
    ]
    return [
        f"The pressure is outside the file's bounds at {listing(outside)}. "
        "Use --set to regulate it."
    ] * bool(outside)
