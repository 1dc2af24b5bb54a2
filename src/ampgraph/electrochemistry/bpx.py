"""Reading a BPX file, of version 0 or 1.

The `bpx` library is not used, because it runs a file's formulas as Python while it parses.
"""

import json
from collections.abc import Iterator
from dataclasses import replace
from math import inf
from pathlib import Path
from typing import Any

import numpy as np

from ampgraph.electrochemistry.formula import evaluate
from ampgraph.electrochemistry.parameters import Curve, Layer, Material, Parameters
from power_common.circuit import Array
from power_common.errors import InputError
from power_common.files import read_small_text

_MAX_BYTES = 32 << 20
_HEAD_BYTES = 1 << 16
_STOICHIOMETRIES = (1.0 - np.cos(np.linspace(0.002, np.pi - 0.002, 1500))) / 2.0
_SALT_MOL_M3 = np.linspace(5.0, 5000.0, 1000)
_USUAL_SALT_MOL_M3 = 1000.0
_TINY = 1e-30
_MISMATCH = 0.05  # of the two electrodes' capacities
_OFF_FULL_V = 0.3


def is_bpx(path: Path) -> bool:
    """Tell a BPX file from a log, which may be JSON too, by the keys near its start."""
    try:
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
    except OSError:
        return path.suffix.lower() == ".json"  # reading it gives the message
    text = head.decode(json.detect_encoding(head), errors="ignore")
    keys = ('"BPX"', '"Parameterisation"', '"Validation"')
    return text.lstrip("\ufeff \t\r\n").startswith("{") and any(key in text for key in keys)


def read_bpx(path: Path) -> Parameters:
    """Read and check all that the model needs. Formulas become tables."""
    text = read_small_text(path, "a BPX file", _MAX_BYTES)
    try:
        cell = _parameters(_Section(json.loads(text, parse_int=float), ""))
        if problem := next(_contradictions(cell), ""):
            raise InputError(problem)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: {error.msg}; correct the JSON") from None
    except RecursionError:
        raise InputError(f"{path}: nested too deeply to be a BPX file") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return cell


class _Section:
    """A JSON object, which names its place in each error."""

    def __init__(self, data: Any, place: str) -> None:
        if not isinstance(data, dict):
            raise InputError(f"{place}expected an object of named values")
        self.data = {key: value for key, value in data.items() if value is not None}
        self.place = place

    def get(self, key: str, default: Any = None) -> Any:
        if (value := self.data.get(key, default)) is None:
            raise InputError(f"{self.place}{key!r} is missing; add it")
        return value

    def section(self, key: str, default: Any = None) -> "_Section":
        return _Section(self.get(key, default), f"{self.place}{key}: ")

    def number(self, key: str, low: float = _TINY, high: float = 1e9, default: Any = None) -> float:
        value = self.get(key, default)
        if not (isinstance(value, float) and low <= value <= high):
            bound = "over 0" if low == _TINY else f"from {low:g}"
            raise InputError(
                f"{self.place}{key} is {value!r:.40}; give a number {bound} up to {high:g}"
            )
        return value

    def activation(self, name: str) -> float:
        return self.number(f"{name} activation energy [J.mol-1]", -2e5, 2e5, 0.0)

    def curve(self, key: str, x: Array, used: Array, low: float, high: float) -> Curve:
        """Read a number, a formula or a table. Over `used` it must lie between low and high."""
        value = self.get(key)
        try:
            x, y = _tabulated(value, x)
        except InputError as error:
            raise InputError(f"{self.place}{key}: {error}") from None
        inside = np.interp(np.linspace(used.min(), used.max(), 200), x, y)
        if not ((inside > low) & (inside < high)).all():
            raise InputError(
                f"{self.place}{key} must lie between {low:g} and {high:g} from x = {used.min():g} "
                f"to {used.max():g}; check its values and units"
            )
        sound = np.isfinite(y) & (y > low)  # a fitted formula may fail outside its range
        return Curve(x[sound], y[sound], self.activation(key.partition(" [")[0]))


def _tabulated(value: Any, x: Array) -> tuple[Array, Array]:
    if isinstance(value, str):
        return x, evaluate(value, x)
    if isinstance(value, float):
        return x, np.full_like(x, value)
    columns = [value.get(name) for name in "xy"] if isinstance(value, dict) else [None]
    if not all(isinstance(c, list) and all(isinstance(v, float) for v in c) for c in columns):
        raise InputError("give a number, a formula, or a table with lists of numbers x and y")
    x, y = map(np.array, columns)
    if not (len(x) == len(y) > 1 and np.isfinite(x).all()):
        raise InputError("give x and y the same number of values, two or more")
    return np.sort(x), y[np.argsort(x)]


def _material(given: _Section, *, fills: bool) -> Material:
    ends = [given.number(f"{end} stoichiometry", 0.0, 1.0) for end in ("Minimum", "Maximum")]
    if ends[0] >= ends[1]:
        raise InputError(f"{given.place}put Minimum stoichiometry under Maximum stoichiometry")
    used, x = np.array(ends), _STOICHIOMETRIES
    branch = "OCP (lithiation) [V]" if fills else "OCP (delithiation) [V]"
    ocp_v, charging_ocp_v = (
        given.curve(key, x, used, 0.0, 6.0)
        for key in ("OCP [V]", branch if branch in given.data else "OCP [V]")
    )
    rate = np.full(2, given.number("Reaction rate constant [mol.m-2.s-1]", high=10.0))
    return Material(
        empty=ends[not fills],
        full=ends[fills],
        most_mol_m3=given.number("Maximum concentration [mol.m-3]", 1e3, 1e6),
        radius_m=given.number("Particle radius [m]", 1e-9, 1e-3),
        surface_per_m=given.number("Surface area per unit volume [m-1]", 1.0, 1e10),
        ocp_v=ocp_v,
        charging_ocp_v=charging_ocp_v,
        diffusivity=given.curve("Diffusivity [m2.s-1]", x, used, 0.0, 1e-6),
        rate_constant=Curve(used, rate, given.activation("Reaction rate constant")),
    )


def _layer(given: _Section) -> Layer:
    return Layer(
        given.number("Thickness [m]", 1e-6, 5e-3),
        given.number("Porosity", 0.01, 1.0),
        given.number("Transport efficiency", 1e-4, 1.0),
    )


def _electrode(given: _Section, *, fills: bool) -> Layer:
    blend = given.section("Particle", {})
    if len(blend.data) > 4:
        raise InputError(f"{blend.place}give at most four materials")
    parts = [blend.section(name) for name in blend.data] or [given]
    return replace(
        _layer(given),
        conductivity=given.number("Conductivity [S.m-1]", 1e-4),
        materials=tuple(_material(part, fills=fills) for part in parts),
    )


def _parameters(file: _Section) -> Parameters:
    header, given = file.section("Header"), file.section("Parameterisation")
    if (version := str(header.get("BPX"))).partition(".")[0].strip() not in ("0", "1"):
        raise InputError(f"Header: BPX is {version:.20}; give a file of version 0 or 1")
    if not {"Electrolyte", "Separator"} <= given.data.keys():
        raise InputError(
            "it has no Electrolyte or no Separator, and plating depends on both; "
            "ask the maker for the file of the DFN or SPMe model"
        )
    cell, salt, state = (
        given.section("Cell"),
        given.section("Electrolyte"),
        file.section("State", {}),
    )
    salt_mol_m3 = state.section("Initial conditions", {}).number(
        "Initial electrolyte concentration [mol.m-3]",
        100.0,
        4000.0,
        salt.number("Initial concentration [mol.m-3]", 100.0, 4000.0, _USUAL_SALT_MOL_M3),  # of 0.x
    )
    pairs = cell.number("Number of electrode pairs connected in parallel to make a cell", 1.0)
    used = salt_mol_m3 * np.array([0.5, 1.5])
    unused = {"User-defined": given, "Degradation": state}
    return Parameters(
        title=str(header.get("Title", "")),
        nominal_ah=cell.number("Nominal cell capacity [A.h]", 1e-4, 1e5),
        empty_v=cell.number("Lower voltage cut-off [V]", 1.0, 5.0),
        full_v=cell.number("Upper voltage cut-off [V]", 1.0, 5.0),
        area_m2=pairs * cell.number("Electrode area [m2]"),
        reference_k=cell.number("Reference temperature [K]", 230.0, 350.0, 298.15),
        negative=_electrode(given.section("Negative electrode"), fills=True),
        separator=_layer(given.section("Separator")),
        positive=_electrode(given.section("Positive electrode"), fills=False),
        salt_mol_m3=salt_mol_m3,
        transference=salt.number("Cation transference number", 0.0, 1.0),
        salt_diffusivity=salt.curve("Diffusivity [m2.s-1]", _SALT_MOL_M3, used, 0.0, 1e-6),
        salt_conductivity=salt.curve("Conductivity [S.m-1]", _SALT_MOL_M3, used, 0.0, inf),
        notes=tuple(f"not used: the file's {k} section" for k, s in unused.items() if k in s.data),
    )


def _contradictions(cell: Parameters) -> Iterator[str]:
    if not 0.55 < cell.capacity_ah / cell.nominal_ah < 1.9:
        yield (
            f"the negative electrode holds {cell.capacity_ah:.3g} Ah, and the nominal capacity is "
            f"{cell.nominal_ah:.3g} Ah; check the area, the number of pairs and the stoichiometries"
        )
    if (
        abs((ratio := -cell.positive.coulombs_per_m2 / cell.negative.coulombs_per_m2) - 1)
        > _MISMATCH
    ):
        yield (
            f"the positive electrode holds {ratio:.2f} times what the negative does; "
            "check their stoichiometries"
        )
    if not (cell.empty_v < cell.rest_v(0.5) and abs(cell.rest_v(1.0) - cell.full_v) < _OFF_FULL_V):
        yield (
            f"the electrodes give {cell.rest_v(0.0):.2f} to {cell.rest_v(1.0):.2f} V, and the "
            f"cut-offs are {cell.empty_v:g} and {cell.full_v:g} V; check them and each OCP"
        )
