"""The simulator: cells and packs, converters, motor-generators, vehicles, sites, sensors."""

from power_common import moved

moved.install()
