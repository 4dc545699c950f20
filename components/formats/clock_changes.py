"""Local times, across the start and the end of summer time."""

import datetime as dt
import re
import zoneinfo

import numpy as np

from components.core.arrays import Array
from components.core.errors import LinepackError, unknown

_HOUR, _DAY, _QUARTER = 3600, 86_400, 900
_EPOCH = dt.datetime(1970, 1, 1)
# Nearly everywhere, clocks change on a Sunday of these months, between these hours.
_MONTHS, _FIRST_HOUR, _LAST_HOUR, _SUNDAY = (3, 4, 9, 10, 11), 1, 4, 6


def zone_named(name: str) -> dt.tzinfo:
    if fixed := re.fullmatch(
        r"(?i)(?:UTC|GMT|Z)?(?:([+-])([01]?\d)(?::?([0-5]\d))?)?", name.strip()
    ):
        minutes = 60 * int(fixed[2] or 0) + int(fixed[3] or 0)
        return dt.timezone(dt.timedelta(minutes=-minutes if fixed[1] == "-" else minutes))
    known = {each.casefold(): each for each in sorted(zoneinfo.available_timezones())}
    if (found := known.get(name.strip().casefold().replace(" ", "_"))) is None:
        raise LinepackError(
            f"{unknown('time zone', name, known.values())} Name one like Europe/Berlin, or UTC."
        )
    return zoneinfo.ZoneInfo(found)


def offsets_from_utc(local: Array, zone: dt.tzinfo) -> Array:
    """In seconds, for seconds since 1970 on the local clock. NaN where the clock skips that time.

    An hour that comes twice is in summer time until the clock steps back or stands still.
    """
    quarters, places = np.unique(local // _QUARTER, return_inverse=True)
    moments = [_moment(quarter * _QUARTER) for quarter in quarters.tolist()]
    first, second = (
        np.array([zone.utcoffset(x.replace(fold=fold)) for x in moments]) / dt.timedelta(seconds=1)
        for fold in (0, 1)
    )
    first, second = first.astype(float)[places], second.astype(float)[places]
    found, twice = np.where(first < second, np.nan, first), np.flatnonzero(first > second)
    for rows in np.split(twice, np.flatnonzero(np.diff(local[twice]) > _DAY) + 1):
        steps = np.diff(local[rows])
        if (steps <= 0).any():
            later = rows[steps.argmin() + 1 :]
            found[later] = second[later]
    return found


def likely_change(local: Array) -> int | None:
    """The first row at which the clock seems to have been put forward or back."""
    steps = np.diff(local)
    if not (steps > 0).any():
        return None
    usual = np.median(steps[steps > 0])
    # It leaves an hour more, or an hour less, than the usual step.
    is_odd = abs(abs(steps - usual) - _HOUR) < min(max(usual, 60), _HOUR / 2)
    for row in np.flatnonzero(is_odd & (usual <= _HOUR)).tolist():
        after = _moment(local[row + 1])
        is_at_night = _FIRST_HOUR <= after.hour <= _LAST_HOUR and after.weekday() == _SUNDAY
        if is_at_night and after.month in _MONTHS and 60 * after.minute <= usual + 60:
            return int(row) + 1
    return None


def _moment(seconds: float) -> dt.datetime:
    return _EPOCH + dt.timedelta(seconds=float(seconds))
