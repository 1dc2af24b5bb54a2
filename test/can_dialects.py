"""The frames of a Pylontech-style BMS and an Elcon-style charger, packed without a DBC file."""

import struct

import can

ELCON_COMMAND, ELCON_STATUS = 0x1806E5F4, 0x18FF50E5


def pylontech(
    voltage_v=49.5,
    current_a=0.0,
    temperature_c=25.0,
    *,
    time_s=0.0,
    limits=(53.2, 25.0, 40.0, 45.0),
    soc=0.62,
    alarms=b"\0\0\0\0",
    allowed=0xC0,
    without=(),
    lengths=None,
):
    readings = round(100 * voltage_v), round(10 * current_a), round(10 * temperature_c)
    frames = {
        0x351: struct.pack("<HhhH", *(round(10 * limit) for limit in limits)),
        0x355: struct.pack("<HH", round(100 * soc), 100),
        0x356: struct.pack("<Hhh", *readings),
        0x359: alarms + b"\x01PN",
        0x35C: bytes([allowed, 0]),
        0x35E: b"PYLON   ",
    }
    return [
        can.Message(
            time_s + 0.002 * n,
            number,
            is_extended_id=False,
            data=data[: (lengths or {}).get(number)],
            channel="can0",
        )
        for n, (number, data) in enumerate(frames.items())
        if number not in without
    ]


def elcon_status(voltage_v=0.0, current_a=0.0, flags=0):
    data = struct.pack(">HHB3x", round(10 * voltage_v), round(10 * current_a), flags)
    return can.Message(arbitration_id=ELCON_STATUS, data=data)


def elcon_command(bus):
    """Give the last command on a bus as volts, amperes and whether to charge, or None."""
    frames = list(iter(lambda: bus.recv(0.0), None))
    if not frames:
        return None
    assert (frames[-1].arbitration_id, frames[-1].is_extended_id) == (ELCON_COMMAND, True)
    voltage, current, stop = struct.unpack(">HHB3x", frames[-1].data)
    return voltage / 10, current / 10, stop == 0


def reports(bench, level, fault, words):
    """Tell whether this is the bridge's worst fault, and its message has these words."""
    health = bench.node.health
    return (health.level, health.faults[:1]) == (level, (fault,)) and words in health.message
