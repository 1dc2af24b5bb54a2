"""The shipped DBC files, and the signal map that may stand beside any DBC file."""

import dataclasses
from pathlib import Path
from typing import Any

from driver_nodes.can.settings import CanSettings, SignalMap
from power_common.errors import InputError, unknown
from power_common.files import config_dir, read_yaml, user_path
from power_common.settings import Settings, field_types, parse

FORMAT = 1
MAP_SUFFIX = ".map.yaml"


def presets() -> dict[str, Path]:
    """Map the names of the shipped DBC files that have a signal map to their paths."""
    files = sorted((config_dir() / "can").glob("*.dbc"))
    return {path.stem: path for path in files if path.with_suffix(MAP_SUFFIX).is_file()}


def locate_dbc(name: str) -> Path:
    """Resolve a path, or else the name of a preset."""
    path, known = user_path(name), presets()
    if path.is_file() or path.suffix or len(path.parts) > 1:
        return path
    if name.lower() not in known:
        raise InputError(f"{unknown('CAN preset', name, known)} (or give a DBC file's path)")
    return known[name.lower()]


def completed(settings: CanSettings) -> CanSettings:
    """Resolve the DBC file, and take what the settings leave unset from its signal map."""
    dbc = locate_dbc(settings.dbc_file)
    settings = dataclasses.replace(settings, dbc_file=str(dbc))
    if not (path := dbc.with_name(dbc.stem + MAP_SUFFIX)).is_file():
        return settings
    filled: CanSettings = _filled(settings, parse(SignalMap, read_yaml(path, FORMAT), str(path)))
    return filled


def _filled(own: Any, fallback: Any) -> Any:
    if isinstance(own, Settings):
        names = field_types(type(fallback))
        return dataclasses.replace(
            own, **{name: _filled(getattr(own, name), getattr(fallback, name)) for name in names}
        )
    return fallback | own if isinstance(own, dict) else own or fallback
