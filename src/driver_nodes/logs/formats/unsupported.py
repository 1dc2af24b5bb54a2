"""Formats that are recognised and not read, each with the way to convert it."""

import re
import zipfile
import zlib
from pathlib import Path

from driver_nodes.logs.formats.binary import BAG_MAGIC, format_of
from power_common.errors import InputError
from power_common.tables import gzipped

_DECODE = "give --dbc with the file that describes its CAN frames"
_UNPACK = "unpack it, and give the log inside"
_BY_START = {
    rb"LOGG\x90": ("a Vector BLF log", _DECODE),
    rb"(MDF     |UnFinMF )\d": ("an ASAM MDF file", "export its signals as CSV with asammdf"),
    rb"\x89HDF\r\n": ("an HDF5 file", "save its columns as CSV or Parquet with pandas or h5py"),
    rb"TDSm": ("a LabVIEW TDMS file", "save it as CSV with npTDMS"),
    rb"BIO-LOGIC MODULAR": ("a BioLogic .mpr file", "export it as text from EC-Lab or BT-Lab"),
    rb"NEWARE\d": ("a Neware .nda file", "export its records as CSV or xlsx from BTSDA"),
    rb"\0\x01\0\0Standard (Jet|ACE)": (
        "an Access database, as Arbin's .res files are",
        "export it as CSV or xlsx from the tester's software",
    ),
    rb"ARROW1": ("an Arrow or Feather file", "save it as Parquet with pyarrow"),
    rb"\x93NUMPY": ("a NumPy array", "save it with numpy.savetxt, under a header"),
    rb"\x80[\x02-\x05][\x95c}\]]": ("a Python pickle", "save its table as CSV or Parquet"),
    rb"H Product:Blackbox": (
        "a Betaflight or INAV blackbox log",
        "convert it with blackbox_decode",
    ),
    rb"\0[\x04-\x07].{6}[\xfd\xfe]": (
        "a MAVLink telemetry log",
        "give the vehicle's own .bin or .ulg log, or export SYS_STATUS as CSV with mavlogdump.py",
    ),
    rb"FMT, ?128,": ("an ArduPilot text log", "give the .bin log that it was made from"),
    rb"BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!\x1a|.{257}ustar": ("an archive", _UNPACK),
    rb"%PDF-": ("a PDF document", "export the data itself as CSV"),
}
_ZIPPED = {
    ".ndax": ("a Neware .ndax file", "export its records as CSV or xlsx from BTSDA"),
    ".ods": ("an OpenDocument spreadsheet", "save it as xlsx or CSV"),
    ".xlsb": ("a binary Excel workbook", "save it as xlsx or CSV"),
    ".npz": ("a file of NumPy arrays", "save them with numpy.savetxt, under a header"),
}
_BY_TEXT = {
    r"(?m)^\s*(\([\d. :-]+\)\s+)?\w+\s+[0-9A-F]{3,8}(#|\s+\[\d+\])": ("a candump log", _DECODE),
    r"(?m)^base (hex|dec)\s+timestamps": ("a Vector ASC log", _DECODE),
    r"\A;\$FILEVERSION|\A;#+\s+;.*\.trc": ("a PEAK trace", _DECODE),
    r"\Atimestamp,arbitration_id,": ("a python-can log", _DECODE),
    r"(?m)^header: ?\r?\n +(stamp|seq):": (
        "YAML from a topic's echo",
        "record a bag, or use 'ros2 topic echo --csv'",
    ),
    r'\A[\s\[]*\{\s*"': ("JSON", "save it as CSV, as pandas.read_json and to_csv do"),
    r"(?i)\A\s*<(\?xml|!doctype|html)": ("XML or HTML", "export the data as CSV or xlsx"),
    r"(?m)\A(#.*\n)*\w+(,\S+=\S+)* \w+=\S+ \d{10,19}\r?$": (
        "InfluxDB line protocol",
        "export a query as CSV, as 'influx query --raw' does",
    ),
}
_START_BYTES = 4096


def refuse_by_start(path: Path) -> None:
    """Name a file that starts as those of a known format do."""
    start = _start(path)
    for pattern, advice in _BY_START.items():
        if re.match(pattern, start, re.DOTALL):
            raise _refusal(path, *advice)
    if start.startswith(gzipped.MAGIC) and _holds_a_binary_log(start):
        raise _refusal(path, "a gzipped file that is no text table", _UNPACK)
    if start.startswith(b"PK\3\4") and not _may_be_a_workbook(path):
        raise _refusal(path, *_ZIPPED.get(path.suffix.lower(), ("a zip archive", _UNPACK)))


def _holds_a_binary_log(packed: bytes) -> bool:
    try:
        start = zlib.decompressobj(wbits=31).decompress(packed, _START_BYTES)
    except zlib.error:
        return False
    readable = format_of(start[:128]) or start.startswith((*BAG_MAGIC, b"PK\3"))
    return bool(readable) or any(re.match(pattern, start, re.DOTALL) for pattern in _BY_START)


def _may_be_a_workbook(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return any(re.fullmatch(r"xl/workbook\d*\.xml", name) for name in archive.namelist())
    except Exception:  # whatever zipfile raises, the reader of workbooks reports the damage
        return True


def refuse_text(path: Path) -> None:
    """Name a text that turned out to be no table, if it is of a known format."""
    text = _start(path).decode("utf-8-sig", errors="replace")
    for pattern, advice in _BY_TEXT.items():
        if re.search(pattern, text):
            raise _refusal(path, *advice) from None


def _start(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_START_BYTES)


def _refusal(path: Path, kind: str, cure: str) -> InputError:
    return InputError(f"{path}: this is {kind}; {cure}")
