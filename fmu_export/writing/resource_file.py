"""The model as each runtime reads it. runtime/c/linear/model.h reads the binary form."""

import json
import struct
import zlib

import numpy as np
from scipy.sparse import csr_array

from components.backend import section
from fmu_export.writing.blueprint import Blueprint

_FORMAT = 1


def binary_model(blueprint: Blueprint, guid: str) -> bytes:
    interfaces = blueprint.co_simulation + 2 * blueprint.model_exchange
    if blueprint.program:
        return blueprint.program.data(guid, interfaces)
    modal, listed = blueprint.modal, len(blueprint.states)
    A, B, C, D = blueprint.model.to_sparse()
    counts = (
        interfaces,
        len(blueprint.u0),
        len(blueprint.y0),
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
        blueprint.u0,
        blueprint.y0,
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


def json_model(blueprint: Blueprint) -> bytes:
    modal = blueprint.modal
    arrays = {
        "u0": blueprint.u0,
        "y0": blueprint.y0,
        "poles": np.array([modal.poles.real, modal.poles.imag]),
        "drive": modal.drive,
        "readout": modal.readout,
        "feedthrough": blueprint.model.D,
        "equilibrium": modal.equilibrium,
        "constraint": modal.constraint,
    }
    content = {
        "inputs": blueprint.model.inputs,
        "outputs": blueprint.model.outputs,
        "blocks": [block.tolist() for block in modal.blocks],
    }
    return json.dumps(content | {key: array.tolist() for key, array in arrays.items()}).encode()


def _sparse(matrix: csr_array) -> bytes:
    return (
        section(matrix.indptr, "<u4") + section(matrix.indices, "<u4") + section(matrix.data, "<f8")
    )
