"""What a plant's parts may say about its gases."""

import re

from components.core.block import Block
from components.core.errors import LinepackError, unknown
from components.core.parametrized import settings_of
from components.core.units import is_standard_volume
from components.gases.gas import Gas, further_gases
from components.network.wiring import Wiring


def check_gases(wiring: Wiring, gas: Gas) -> None:
    names = further_gases(gas)
    for parts in wiring.variants.values():
        path, part = wiring.paths[parts[0]], wiring.parts[parts[0]]
        is_named = getattr(settings_of(part).get("gas"), "names_a_gas", False)
        if is_named and (name := part.given.get("gas")) and name not in names:
            if names:
                raise LinepackError(f"{path}: {unknown('gas', name, names)}")
            raise LinepackError(
                f'{path}: the plant has no gas "{name}". Add it under [gases.{name}], or remove '
                "the key to use the plant's own gas."
            )
        for number in parts if names and isinstance(part, Block) else ():
            for key, given in wiring.parts[number].given.items():
                if any(map(is_standard_volume, _STANDARD_VOLUME.findall(repr(given)))):
                    raise LinepackError(
                        f"{wiring.paths[number]}: {key} is in standard volumes, but a wire carries "
                        "a mass flow, and in a blend the two do not go together. Give it in kg/h."
                    )


_STANDARD_VOLUME = re.compile(r"(?i)\b[a-z]*(?:m[3³](?: ?/ ?[a-z]+)?|sc[fm][a-z]*(?:/[a-z]+)?)")
