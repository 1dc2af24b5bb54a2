"""The words by which the columns of a battery log are recognised."""

from power_common.tables import units
from power_common.tables.headings import Glossary, Role, words
from power_common.tables.read import TIME

WHOLE = words("pack battery batt bat total terminal stack string")
_PLAIN = words(
    "meas measured actual act field data value in bms out output main dc log present sensor"
)
_NOT_A_READING = words(
    "set setpoint target limit lim max maximum min minimum highest lowest high low nominal rated "
    "design cutoff range control ctrl delta diff dv dt dq di error offset start end request "
    "requested allowed threshold alarm warning protection flag count index status spread "
    "imbalance deviation std rise difference grade variance stdev stddev"
)
_OTHER_CIRCUITS = words("input supply ac phase axis starter servo tx transmitter")
_OTHER_DEVICES = words("pv solar panel grid motor wheel joint")
VOLTAGE = Role(
    "voltage",
    units.VOLTAGE,
    names=words("voltage potential volt volts"),
    symbols=words("u e ewe ecell vol"),
    better=WHOLE,
    worse=words("cell load"),
    neutral=_PLAIN | words("cell"),
    never=_NOT_A_READING
    | _OTHER_CIRCUITS
    | words("plate ocv ref reference ece avg average mean drop shunt mid midpoint"),
    elsewhere=_OTHER_DEVICES,
)
CURRENT = Role(
    "current",
    units.CURRENT,
    names=words("current curr amps amperage"),
    symbols=words("i cur"),
    better=WHOLE,
    neutral=_PLAIN | words("cell net"),
    never=_NOT_A_READING
    | _OTHER_CIRCUITS
    | words("capacity ah mah soc time cycle step state mode voltage balance balancing hr"),
    elsewhere=_OTHER_DEVICES,
)
TEMPERATURE = Role(
    "temperature",
    units.TEMPERATURE,
    names=words("temperature temp therm thermocouple thermistor ntc"),
    symbols=words("t"),
    better=WHOLE | words("cell surface ext external"),
    neutral=_PLAIN
    | words("aux avg average mean deg probe ch channel module sample case can top ev"),
    never=(_NOT_A_READING - words("max maximum highest"))
    | words(
        "mos mosfet fet igbt tube circuit board pcb cpu heatsink int internal charge capacity rate "
        "ctrl mcu gpu chip core brake tire tyre imu baro cabin stator rotor winding"
    ),
    elsewhere=words(
        "motor inverter inv esc controller engine converter dcdc obc drive power "
        "intake inlet outlet manifold exhaust catalyst oil fuel transmission"
    ),
    numbered=True,
)
PLATE = Role(
    "plate",
    units.VOLTAGE,
    names=words("plate"),
    neutral=words("positive pos potential"),
    never=words("negative neg temp temperature"),
)
COUNTER = Role(
    "counter",
    units.CHARGE,
    names=words("capacity cap charger counter throughput"),
    symbols=words("q qo"),
    better=words("qo net"),
    neutral=words("charged discharged charge chg cha discharge dis dchg dch accu"),
    never=_NOT_A_READING | words("remaining remain rem full specific spec g kg"),
)
MODE = Role(
    "mode",
    {},
    names=words("mode md state status command direction"),
    symbols=words("type name"),
    neutral=words("step"),
    never=words("soc health of"),
)
GLOSSARY = Glossary(TIME, VOLTAGE, CURRENT, TEMPERATURE, PLATE, COUNTER, MODE)
