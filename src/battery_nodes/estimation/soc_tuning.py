"""What the SOC filter believes of sensors, cells and their use. Currents are in units of 1C.

One set serves every cell, because each cell file carries its own model's error. To change a value,
compare `benchmarks/accuracy.py --cross-validate --cases A B C D` and `--one-drive`.
"""

# What is believed at a start, as standard deviations unless named otherwise.
GUESS_STD = 0.35
RESISTANCE_STD = 0.05
FOUND_FULL = 0.1
"""The odds that a pack is found straight from its charger."""
START_WIDENING = 1.5
"""Corrections hear the first voltage again, so the start claims less than it knows."""
START_DROP_ERROR = 0.1
"""Of the drop across the resistances, at the first voltage."""
LOADED = 0.05
"""Under this current, a pack is found at rest."""
RESTED_PAST_STD, IDLE_PAST_STD, LOADED_PAST_STD = 0.1, 0.4, 0.6
"""Of the load before the start: if found at rest, idle for only a moment, or under load."""
RELAXING_V = 0.002
"""A cell that rises by this much over its first seconds at rest has only just stopped work."""
RESTED_SIDE_STD = 0.6
LOADED_SIDE, LOADED_SIDE_STD = 0.8, 0.4
"""A load has probably moved the hysteresis most of the way to its own side."""
TYPICAL_LOAD, TYPICAL_LOAD_S = 0.6, 500.0
"""The past load is taken as no more than this, which weighs as much as so many seconds seen."""
REVISING_S = 900.0
"""For this long, the load that is seen revises the guess at the load before the start."""

# Random walks, for each root of a capacity moved or of an hour.
COUNT_DRIFT = 0.001
GASSING_COUNT_DRIFT = 0.005
OFFSET_DRIFT = 0.0003
CAPACITY_DRIFT = 0.004
RESISTANCE_DRIFT = 0.01

# The model's lasting error.
ERROR_LASTS_SOC, ERROR_LASTS_S = 0.12, 7200.0
"""It is forgotten over this change of SOC, or this time."""
DROP_ERROR = 0.015
"""This share of the drop across the resistances adds to the cell file's `error_v`."""
LARGEST_ERROR = 3.5
"""Past this many deviations, the SOC is suspected in place of the model."""

# The white noise of a voltage that is averaged over NOISE_SPAN_S.
NOISE_SPAN_S = 5.0
LEAST_NOISE_SHARE = 0.5
"""Longer averages shrink its variance no further than this."""
NOISE_V = 0.002
NOISE_OF_LOAD = 0.6
"""Of the settled drop at the window's RMS current."""
NOISE_OF_ERROR = 5.0
"""Times the lasting error."""
UNSETTLED_NOISE, UNSETTLED_S = 1.2, 600.0
"""Times what the quick branches hold from before the start, for as long as they hold it."""
GATE = 3.0
"""An innovation past this many deviations is taken for an outlier."""

# A cell is never over full, so what is drawn after any moment puts a ceiling on the SOC.
CEILING_SLACK = 0.005
"""How far it rises for each capacity moved and each hour."""
CEILING_STD = 0.005

LEAST_STD = 0.002
"""Added to the published deviation, for what the filter does not model."""
