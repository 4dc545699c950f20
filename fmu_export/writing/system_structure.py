"""SystemStructure.ssd, which couples a plant and its controller in SSP 1.0."""

import zipfile
from collections.abc import Sequence
from pathlib import Path
from xml.etree.ElementTree import Element, fromstring

from components.backend import Halves
from fmu_export.options import SSP_NAMESPACE
from fmu_export.writing.blueprint import TOOL
from fmu_export.writing.xml_text import add_element, serialized

_NAMESPACES = {
    "xmlns:ssd": f"{SSP_NAMESPACE}Description",
    "xmlns:ssc": f"{SSP_NAMESPACE}Common",
    "xmlns:ssv": f"{SSP_NAMESPACE}ParameterValues",
    "xmlns:oms": "https://raw.githubusercontent.com/OpenModelica/OMSimulator/master/schema/oms.xsd",
    "xmlns:osp": "http://opensimulationplatform.com/SSP/OSPAnnotations",
}
_STOP_TIME, _TOLERANCE = 100.0, 1e-6


def system_structure(name: str, pair: Halves, fmus: Sequence[Path], step: float) -> bytes:
    root = add_element(
        None,
        "ssd:SystemStructureDescription",
        **_NAMESPACES,
        version="1.0",
        name="model",  # OMSimulator takes both names as parts of its signals' paths
        description=f"{name} and its controllers, for a step of {step:g} s",
        generationTool=TOOL,
    )
    system = add_element(root, "ssd:System", name="root")
    elements, units = add_element(system, "ssd:Elements"), dict[str, Element]()
    for fmu in fmus:
        _component(elements, fmu, units)
    connections = add_element(system, "ssd:Connections")
    for (start, end), wires in (
        (("plant", "controller"), pair.measured),
        (("controller", "plant"), pair.driven),
    ):
        for source, target in wires:
            ends = {"startElement": start, "startConnector": source}
            add_element(connections, "ssd:Connection", **ends, endElement=end, endConnector=target)
    # The standard has no step, so each tool reads an annotation of its own.
    settings = _annotation(
        system, "org.openmodelica", "oms:Annotations", "oms:SimulationInformation"
    )
    tolerances = {"absoluteTolerance": _TOLERANCE, "relativeTolerance": _TOLERANCE}
    add_element(settings, "oms:FixedStepMaster", description="oms-ma", stepSize=step, **tolerances)
    listed = add_element(root, "ssd:Units") if units else root
    for unit, base in sorted(units.items()):
        add_element(add_element(listed, "ssc:Unit", name=unit), "ssc:BaseUnit", **base.attrib)
    experiment = add_element(root, "ssd:DefaultExperiment", startTime=0.0, stopTime=_STOP_TIME)
    settings = _annotation(experiment, "com.opensimulationplatform", "osp:Algorithm")
    add_element(settings, "osp:FixedStepAlgorithm", baseStepSize=step)
    return serialized(root)


def _component(parent: Element, fmu: Path, units: dict[str, Element]) -> None:
    with zipfile.ZipFile(fmu) as zipped:
        description = fromstring(zipped.read("modelDescription.xml"))
    bases = {unit.get("name"): unit.find("BaseUnit") for unit in description.iter("Unit")}
    source = {"source": f"resources/{fmu.name}", "type": "application/x-fmu-sharedlibrary"}
    component = add_element(parent, "ssd:Component", name=fmu.stem, **source)
    connectors, starts = add_element(component, "ssd:Connectors"), dict[str | None, str | None]()
    for variable in description.iter("ScalarVariable"):
        name, kind, real = variable.get("name"), variable.get("causality"), variable.find("Real")
        if real is None or kind not in ("input", "output", "parameter"):
            continue
        if (base := bases.get(unit := real.get("unit", ""))) is not None:
            units[unit] = base
        connector = add_element(connectors, "ssd:Connector", name=name, kind=kind)
        add_element(connector, "ssc:Real", unit=unit if unit in units else None)
        starts |= {name: real.get("start")} if kind != "output" else {}
    values = component
    for tag in ("ParameterBindings", "ParameterBinding", "ParameterValues"):
        values = add_element(values, f"ssd:{tag}")
    values = add_element(
        add_element(values, "ssv:ParameterSet", version="1.0", name="start"), "ssv:Parameters"
    )
    for name, start in starts.items():
        add_element(add_element(values, "ssv:Parameter", name=name), "ssv:Real", value=start)


def _annotation(parent: Element, tool: str, *tags: str) -> Element:
    inner = add_element(add_element(parent, "ssd:Annotations"), "ssc:Annotation", type=tool)
    for tag in tags:
        inner = add_element(inner, tag)
    return inner
