"""The flags by which a historian tells whether a value is good.

Zero is bad in OPC DA, and good in OPC UA and in PI. So all of a file's codes together must show
which convention it follows. Where they do not, the user names the good ones.
"""

import re
import unicodedata
from collections.abc import Callable, Collection, Iterable

from components.files.logs.signal_names import MARKS_THE_BAD
from components.support.errors import LinepackError, listing, shown

_GOOD = re.compile(r"(?!good.?no.?data)((ok|okay|valid|normal|gut|g)(?![a-z]).*|good.*|true|yes|)")
_VERDICT = re.compile(r"good|bad|gut\b|schlecht")
_TRUE, _FALSE = ("1", "-1", "true", "yes"), ("", "0", "false", "no")
# OPC DA has its quality in the lowest byte. WinCC adds 128, which is Profibus's good.
_DA_GOOD = {*range(0x80, 0x84), *range(0xC0, 0xC4), *range(0xD8, 0xDC)}
_DA_NOT_GOOD = range(0x80)
# OPC HDA puts flags above that. These are no bound, no data, data lost and a failed conversion.
_HDA_END, _HDA_BAD = 1 << 25, 0xF0 << 16
# OPC UA has its code in the upper half, which is good below 0x4000. Only these go with a value.
_UA_GOOD = {0, 0x30, 0x96, 0xA2, 0xA3, 0xBA, 0xD9, *range(0xDC, 0xE1)}
_UA_NO_DATA, _UA_UNCERTAIN, _UA_HAS_INFO = 0xA5, 0x4000, 0xC400
_PI_LOWEST = -(1 << 20)


def good_flags(flags: Iterable[object], heading: str, named: Collection[object]) -> set[object]:
    """`flags` are all that a file has under such headings. `named` are the user's good ones."""
    words = {flag: _word(flag) for flag in flags}
    if re.search(MARKS_THE_BAD, heading.casefold()):
        return {flag for flag, word in words.items() if word in _FALSE or word == "good"}
    if named:
        return {flag for flag, word in words.items() if word in map(_word, named)}
    codes = {int(word) for word in words.values() if re.fullmatch(r"-?\d+", word)}
    if re.search("valid|gültig|good", heading.casefold()):
        good = set(_TRUE)
    else:
        good = set(map(str, filter(_convention(codes), codes)))
    return {flag for flag, word in words.items() if word in good or _GOOD.fullmatch(word)}


def are_verdicts(cells: Iterable[object]) -> bool:
    """Whether most say "Good" or "Bad", which makes them qualities under any heading."""
    words = [word for word in map(_word, cells) if word]
    return 2 * sum(bool(_VERDICT.match(word)) for word in words) > len(words)


def _convention(codes: set[int]) -> Callable[[int], bool]:
    def is_good_in_da(code: int) -> bool:
        return code & 0xFF in _DA_GOOD and not code & _HDA_BAD

    def is_of_da(code: int) -> bool:
        return 0 <= code < _HDA_END and (code & 0xFF in _DA_GOOD or code & 0xFF in _DA_NOT_GOOD)

    def is_of_ua(code: int) -> bool:
        upper, lower = divmod(code % 2**32, 2**16)
        is_known = upper in (*_UA_GOOD, _UA_NO_DATA) or _UA_UNCERTAIN <= upper < 3 * _UA_UNCERTAIN
        return is_known and (not lower or bool(lower & _UA_HAS_INFO))

    if all(map(is_of_ua, codes)):
        return lambda code: code >> 16 in _UA_GOOD
    if all(map(is_of_da, codes)) and any(map(is_good_in_da, codes)):
        return is_good_in_da
    if all(_PI_LOWEST < code <= 0 for code in codes) and min(codes) < -1:
        return lambda code: code == 0
    known = listing(map(shown, map(str, sorted(codes))))
    raise LinepackError(
        f"it is not known which of the codes {known} is good. Name the good ones with --good. In "
        "IP.21 they are 0 and 4. If the column is no quality, remove it."
    )


def _word(flag: object) -> str:
    """A code is in decimal."""
    word = unicodedata.normalize("NFKC", str(flag)).strip().casefold()
    found = re.fullmatch(r"(-?\d{1,10})(?:[.,]0+)?|(0x[\da-f]{1,8})", word)
    return word if found is None else str(int(found[1]) if found[1] else int(found[2], 16))
