"""The model as each runtime reads it. runtime/c/linear/model.h reads the binary form."""

import json
import struct
import sys
import zlib

import numpy as np
from scipy.sparse import csr_array

from components.backend import DisplayUnit, realization, section
from fmu_export.writing.blueprint import Blueprint

_FORMAT = 1


def binary_model(blueprint: Blueprint, guid: str) -> bytes:
    interfaces = blueprint.co_simulation + 2 * blueprint.model_exchange
    if blueprint.program:
        return blueprint.program.data(guid, interfaces)
    modal, listed = blueprint.modal, len(blueprint.states)
    A, B, C, D = blueprint.passed.to_sparse()
    counts = (
        interfaces,
        len(blueprint.passed.u0),
        len(blueprint.passed.y0),
        len(modal.poles),
        len(modal.blocks),
        modal.drive.shape[1],
        listed,
        len(modal.constraint),
    )
    reals = (
        np.concatenate([modal.poles.real, modal.poles.imag]),
        np.concatenate([[], *(block.T.ravel() for block in modal.blocks)]),
        modal.drive,
        modal.readout,
        modal.equilibrium,
        modal.basis[:listed],
        modal.constraint,
        blueprint.passed.u0,
        blueprint.passed.y0,
        np.array([state.nominal for state in blueprint.states]),
    )
    checked = b"".join(
        [
            struct.pack("<40s8I8x", guid.encode(), *counts),
            section(np.array([len(block) for block in modal.blocks]), "<u4"),
            *(section(values, "<f8") for values in reals),
            *map(_sparse, (A[:listed], B[:listed], C[:, :listed], D)),
        ]
    )
    return struct.pack("<8sII", b"LINEPACK", _FORMAT, zlib.crc32(checked)) + checked


def binary_bounds(blueprint: Blueprint) -> bytes:
    """runtime/c/linear/bounds.h reads it. It is empty if no input has a bound."""
    lows, highs, rules = zip(*_watched(blueprint), strict=True)
    if blueprint.program or not any(rules):
        return b""
    texts = [rule.encode(errors="replace") + b"\0" for rule in rules]
    starts = np.cumsum([0, *map(len, texts)])
    checked = b"".join(
        [
            struct.pack("<2I8x", len(texts), starts[-1]),
            section(np.transpose([lows, highs]), "<f8"),
            section(starts[:-1], "<u4"),
            section(np.frombuffer(b"".join(texts), np.uint8), "u1"),
        ]
    )
    return struct.pack("<8sII", b"LINEBNDS", _FORMAT, zlib.crc32(checked)) + checked


def _watched(blueprint: Blueprint) -> list[tuple[float, float, str]]:
    """For each input, the values between which it raises no warning, and its bounds in words."""
    found, largest = [], sys.float_info.max
    for signal, resting in zip(
        realization(blueprint.model).inputs, blueprint.model.u0.tolist(), strict=True
    ):
        unit, (low, high) = blueprint.unit_of(signal), blueprint.bounds_of(signal, resting)
        rule = DisplayUnit(unit.ascii_name).limits(low, high)
        slack = 1e-9 * signal.nominal / unit.scale
        # An importer gives zero to an input that nothing is connected to, and no gas has that.
        if signal.unit in ("Pa", "K") and signal.bounds[0] == 0:
            low, rule = low + 2 * slack, rule.replace("at least", "above")
        ends = max(low - slack, -largest), min(high + slack, largest)
        found.append((*ends, rule and f"{signal.name} must be {rule}"))
    return found


def json_model(blueprint: Blueprint) -> bytes:
    modal = blueprint.modal
    arrays = {
        "u0": blueprint.passed.u0,
        "y0": blueprint.passed.y0,
        "poles": np.array([modal.poles.real, modal.poles.imag]),
        "drive": modal.drive,
        "readout": modal.readout,
        "feedthrough": blueprint.passed.D,
        "equilibrium": modal.equilibrium,
        "constraint": modal.constraint,
    }
    content = {
        "inputs": blueprint.model.inputs,
        "outputs": blueprint.model.outputs,
        "bounds": _watched(blueprint),
        "blocks": [block.tolist() for block in modal.blocks],
    }
    return json.dumps(content | {key: array.tolist() for key, array in arrays.items()}).encode()


def _sparse(matrix: csr_array) -> bytes:
    return (
        section(matrix.indptr, "<u4") + section(matrix.indices, "<u4") + section(matrix.data, "<f8")
    )
