"""The commands steady, linearize and report."""

import json
from argparse import Namespace

from components import save_model, write_report
from components.backend import located, model_suffix, size_text, warn
from fmu_export.cli import arguments


def steady(options: Namespace) -> None:
    network = arguments.plant(options)
    if network.nominal and network.nominal.flow is not None:
        warn(
            "this is the solved equilibrium. "
            "The linear model is made at the [nominal] point instead."
        )
    with located(f"{options.plant}: "):
        point = network.steady_state()
    if options.json:
        print(json.dumps(dict(point), indent=2))
        return
    width = max(map(len, point))
    for name, value in point.items():
        unit = point.unit(name)
        shown, unit = (value / 1e5, "bar") if unit == "Pa" else (value, "" if unit == "1" else unit)
        print(f"{name:<{width}}  {round(shown, 12) + 0.0:>13.8g} {unit}".rstrip())
    for name, mode in point.modes.items():
        print(f"{name} {mode}.")


def linearize(options: Namespace) -> None:
    model_suffix(options.output)
    model = arguments.linear_model(options, arguments.plant(options))
    model = arguments.reduced(options, model)
    save_model(model, options.output)
    print(f"Wrote {options.output}: {size_text(model)}.")
    for remark in filter(None, [model.accuracy, model.reduction]):
        print(remark)


def report(options: Namespace) -> None:
    arguments.require_distinct([options.output], [options.plant, *options.components])
    network = arguments.plant(options)
    with located(f"{options.plant}: "):
        write_report(network, options.output, show=options.show or None)
    print(f"Wrote {options.output}.")
