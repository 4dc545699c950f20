"""The flags by which a historian tells whether a value is good."""

import re
import unicodedata
from collections.abc import Sequence

from components.core.errors import LinepackError, listing, shown

_GOOD = re.compile(r"(good|ok|okay|valid|normal|gut|g)(?![a-z]).*|good.*|true|")
_OPC_DA_GOOD, _OPC_UA_UNCERTAIN = 0xC0, 0x4000_0000


def are_good(flags: Sequence[object], *, marks_bad: bool = False) -> list[bool]:
    """`marks_bad` is for a column such as Questionable, in which true is bad."""
    words = [unicodedata.normalize("NFKC", str(flag)).strip().casefold() for flag in flags]
    if marks_bad:
        return [word in ("", "0", "0.0", "false", "no") for word in words]
    codes = {word: code for word in words if (code := _code(word)) is not None}
    # Zero is bad in OPC DA, and good in OPC UA and in PI.
    is_da = any(code & _OPC_DA_GOOD == _OPC_DA_GOOD and code < 2**16 for code in codes.values())
    is_ua = all(code <= 0 or code >= _OPC_UA_UNCERTAIN for code in codes.values())
    if not (is_da or is_ua or len(codes) == 1):
        raise LinepackError(
            f"it is not known which of the codes {listing(map(shown, codes))} is good. Write Good "
            "and Bad in their place, or remove the column."
        )
    if is_da:
        good = {word for word, code in codes.items() if code & _OPC_DA_GOOD == _OPC_DA_GOOD}
    else:
        good = {word for word, code in codes.items() if code == 0 or not is_ua}
    return [word in good or bool(_GOOD.fullmatch(word)) for word in words]


def _code(word: str) -> int | None:
    found = re.fullmatch(r"(-?\d{1,10})(?:\.0)?|(0x[\da-f]{1,8})", word)
    return None if found is None else int(found[1]) if found[1] else int(found[2], 16)
