"""From `power_common.cell.limits`. A cell's `profile` supersedes these."""

from power_common.cell.chemistry import PROFILES

LITHIUM = tuple(name for name, profile in PROFILES.items() if profile.is_lithium)
NICKEL = tuple(name for name, profile in PROFILES.items() if profile.is_nickel)
