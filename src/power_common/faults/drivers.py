"""Faults of the CAN bridge."""

from power_common.faults.row import Fault, Level, Reaction

_ALL_OFF = "The charger and the converters are switched off"
_SHOWN_S = 2.0  # long enough for one bad frame to be seen in diagnostics at 1 Hz

CAN_BUS_OFF = Fault(
    "can_bus_off",
    Level.ERROR,
    Reaction.NONE,
    "The controller of {bus} is bus-off",
    "Check the wiring, the two terminators, and that every device runs at {bitrate} bit/s",
    _ALL_OFF,
    clears="the controller restarts, or a frame comes",
)
CAN_DRIVER_ERROR = Fault(
    "can_driver_error",
    Level.ERROR,
    Reaction.NONE,
    "The bridge cannot {action} {bus}: {error}",
    "Check the adapter, `interface` and `channel`",
    "It tries again each second",
)
CAN_INTERFACE_DOWN = Fault(
    "can_interface_down",
    Level.ERROR,
    Reaction.NONE,
    CAN_DRIVER_ERROR.measured,
    "Run 'sudo ip link set {channel} up type can bitrate {bitrate} restart-ms 100'",
    CAN_DRIVER_ERROR.done,
)
CAN_NO_ACKNOWLEDGE = Fault(
    "can_no_acknowledge",
    Level.ERROR,
    Reaction.NONE,
    "The queue of {bus} is full, as no device acknowledges",
    "Check the device's power, the cable and the bit rate",
)
CAN_ERROR_FRAMES = Fault(
    "can_error_frames",
    Level.WARN,
    Reaction.NONE,
    "There are error frames on the bus",
    "Check the wiring and the two terminators",
    recovery_s=_SHOWN_S,
)
CAN_FRAME_INVALID = Fault(
    "can_frame_invalid",
    Level.WARN,
    Reaction.DISCARD,
    "A {frame} frame does not fit the DBC file",
    "Check `dbc_file`",
    recovery_s=_SHOWN_S,
)
CAN_SIGNAL_TIMEOUT = Fault(
    "can_signal_timeout",
    Level.STALE,
    Reaction.NONE,
    "There is no fresh {signal}",
    "Check the device, `timeout_s` and `slow_timeout_s`",
    "What needs the signal is not published, or bars charge",
    clears="its frame comes",
)
CAN_MESSAGE_MISSING = Fault(
    "can_message_missing",
    Level.WARN,
    Reaction.NONE,
    "The BMS has never sent a {frame} frame",
    "If this BMS has none, give its signals as `none` under `read`",
    "Its signals limit nothing",
    clears="the frame comes",
)
CAN_COMMAND_INVALID = Fault(
    "can_command_invalid",
    Level.ERROR,
    Reaction.NONE,
    "A command cannot be encoded, on {problem}",
    done="All off is sent in its place",
)
CAN_DEVICE_WARNING = Fault(
    "can_device_warning", Level.WARN, Reaction.NONE, "A device warns of {signal}", "See its manual"
)
CAN_CHARGER_FAULT = Fault(
    "can_charger_fault",
    Level.ERROR,
    Reaction.STOP_CHARGE,
    "The charger reports {signal}",
    "See its manual",
)
CAN_CHARGER_UNPLUGGED = Fault(
    "can_charger_unplugged",
    Level.OK,
    Reaction.NONE,
    "The charger sends nothing, so it has no mains",
    clears="its frames come",
)
BMS_CHARGE_REQUEST = Fault(
    "bms_charge_request",
    Level.WARN,
    Reaction.NONE,
    "The BMS asks for a charge at once",
    "Bring the pack to its charger",
    "The request is passed to the charge manager",
    clears="the BMS withdraws it",
)
