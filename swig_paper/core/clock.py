"""The Earth's orientation at a GPS time. Nothing here imports JAX."""

import erfa

SIDEREAL_RATE = 7.2921158553e-5  # rad/s
GPS_EPOCH, TAI_MINUS_GPS = 2444244.5, 19  # the Julian date of 1980-01-06, and s


def utc(gps: float) -> tuple[float, float]:
    """Return a GPS time as ERFA's Julian date in UTC, which has two parts."""
    days, seconds = divmod(gps, 86400)
    # Its bare functions do not warn of years whose leap seconds are not yet known.
    return erfa.ufunc.taiutc(GPS_EPOCH + days, (seconds + TAI_MINUS_GPS) / 86400)[:2]


def sidereal_time(gps: float) -> float:
    """Return Greenwich mean sidereal time in radians, with UTC for UT1 as in LAL."""
    *date, (hour, minute, second, micro), _ = erfa.ufunc.d2dtf("UTC", 6, *utc(gps))
    fraction = (3600 * hour + 60 * minute + second + micro / 1e6) / 86400
    return float(erfa.gmst82(sum(erfa.cal2jd(*date)), fraction))
