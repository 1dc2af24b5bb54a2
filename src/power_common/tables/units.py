"""Spellings of units, and what brings each to seconds, volts, amperes and so on."""

import re
import unicodedata
from typing import NamedTuple

from power_common.errors import InputError


class Unit(NamedTuple):
    """A value in this unit is multiplied by `scale`, then `offset` is added."""

    symbol: str
    scale: float = 1.0
    offset: float = 0.0


Units = dict[str, Unit]


def spelling(text: str) -> str:
    """Reduce a unit to the form in which it is looked up: 'mA·h' and '[MA.H]' become 'mah'."""
    text = unicodedata.normalize("NFKC", text).casefold().replace("\N{GREEK SMALL LETTER MU}", "u")
    text = re.sub(r"[\s()\[\]{}<>.·*_^-]", "", text)
    return re.sub(r"^([^\0-\x7f]|\?)+(?=[cfk]$)", "", text)  # a degree sign, in any code page


def symbols(units: Units) -> str:
    """List the units of a quantity, for a message."""
    return ", ".join(dict.fromkeys(unit.symbol for unit in units.values()))


def given_unit(quantity: str, units: Units, text: str) -> Unit:
    """Look up the unit that the option `--QUANTITY-unit` names."""
    if (unit := units.get(spelling(text))) is None:
        raise InputError(f"--{quantity}-unit {text}: use one of {symbols(units)}")
    return unit


def _units(*rows: tuple[Unit, str]) -> Units:
    return {spelling(name): unit for unit, names in rows for name in (unit.symbol, *names.split())}


TIME = _units(
    (Unit("s"), "sec secs second seconds sek sekunden с 秒"),  # noqa: RUF001
    (Unit("ms", 1e-3), "msec millis millisecond milliseconds"),
    (Unit("us", 1e-6), "usec micros microsecond microseconds"),
    (Unit("ns", 1e-9), "nsec nanos nanosecond nanoseconds"),
    (Unit("min", 60.0), "m mn mins minute minutes minuten"),
    (Unit("h", 3600.0), "hr hrs hour hours std stunden"),
    (Unit("d", 86400.0), "day days"),
)
VOLTAGE = _units(
    (Unit("V"), "volt volts vdc в"),
    (Unit("mV", 1e-3), "mvolt mvolts millivolt millivolts мв"),
    (Unit("uV", 1e-6), "microvolt microvolts"),
    (Unit("kV", 1e3), ""),
)
CURRENT = _units(
    (Unit("A"), "amp amps ampere amperes а"),  # noqa: RUF001
    (Unit("mA", 1e-3), "mamp mamps milliamp milliamps milliampere milliamperes ма"),
    (Unit("uA", 1e-6), "microamp microamps"),
    (Unit("kA", 1e3), ""),
)
TEMPERATURE = _units(
    (Unit("C"), "degc degreec degreesc celsius degreescelsius oc gradc °с"),  # noqa: RUF001
    (Unit("K", 1.0, -273.15), "kelvin degk"),
    (Unit("F", 5 / 9, -160 / 9), "degf degreef degreesf fahrenheit"),
)
CHARGE = _units(
    (Unit("Ah"), "ahr amphr amphour amphours ahaccu"),
    (Unit("mAh", 1e-3), "mahr mamphr"),
)
SPEED = _units(
    (Unit("m/s"), "mps ms ms1 m/sec meterspersecond metrespersecond mpers"),
    (Unit("km/h", 1 / 3.6), "kph kmh kmh1 kmph km/hr kmperh kilometersperhour kilometresperhour"),
    (Unit("mph", 0.44704), "mi/h mi/hr miles/h miles/hour milesperhour"),
    (Unit("ft/s", 0.3048), "fps"),
)
FRACTION = _units((Unit("%", 0.01), "percent"))
SLOPE = _units(
    (Unit("m/m"), "fraction ratio rise/run"),
    (Unit("%", 0.01), "percent pct"),
    (Unit("deg"), "° degree degrees"),
    (Unit("rad"), "radians"),
)
LENGTH = _units(
    (Unit("m"), "meter meters metre metres"),
    (Unit("km", 1e3), "kilometer kilometers kilometre kilometres"),
    (Unit("ft", 0.3048), "feet"),
    (Unit("mi", 1609.344), "mile miles"),
)
KNOWN = frozenset(
    {*TIME, *VOLTAGE, *CURRENT, *TEMPERATURE, *CHARGE, *SPEED, *SLOPE}
    | {"w", "mw", "kw", "wh", "mwh", "kwh", "ohm", "mohm", "hz", "rpm", "km"}
)
