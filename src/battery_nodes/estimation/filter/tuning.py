"""The EKF's priors, noise levels and thresholds. Currents are in units of 1C.

One set serves every cell, because each cell file carries its own model's error. To change a value,
compare `benchmarks/gauge.py --on fit` and `benchmarks/accuracy.py --cross-validate`.
"""

# The prior, as standard deviations unless named otherwise.
GUESS_STD = 0.35
WORN_ODDS = 0.25
"""The odds that a pack's capacity is not its cell file's."""
LIKELY_WEAR, WEAR_STD = 0.25, 0.25
"""What that would add to rated over real capacity."""
RESISTANCE_STD, CREEP_STD = 0.05, 0.35
"""Of all resistances, and of the slowest branch's, besides the cell's own spread."""
SENSOR_BIAS_V = 0.003
"""Of a cell's measured voltage. On a flat curve it is worth several points."""
SHAPE_OF_ERROR = 0.3
"""This share of the cell file's `error_v` is the same in every cycle, and can be learned."""
KNEE_SHIFT = 0.015
"""The knee near empty lies this much SOC from the file's, however well the rest fits."""
SHAPE_WIDTH = 0.1
"""Over this much SOC, a curve differs from the file's in much the same way."""
FOUND_FULL, FOUND_FULL_AT_WORK = 0.5, 0.15
"""The odds that a pack is found straight from its charger: at rest, and under load."""
START_INFLATION = 2.5
"""Inflates the initial SOC's deviation, because later updates reuse that voltage."""
START_DROP_ERROR = 0.1
"""Of the drop across the resistances, at the first voltage."""
LOADED = 0.05
"""Under this current, a pack is found at rest."""
RESTED_PAST_STD, IDLE_PAST_STD, LOADED_PAST_STD = 0.07, 0.6, 0.6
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

# Process noise: random walks, for each root of a capacity moved or of an hour.
COUNT_DRIFT = 0.001
GASSING_COUNT_DRIFT = 0.005
OFFSET_DRIFT = 0.0003
CAPACITY_DRIFT = 0.008
RESISTANCE_DRIFT = 0.01
SHAPE_DRIFT_V = 0.0002

# The model's lasting error.
ERROR_LASTS_SOC, ERROR_LASTS_S = 0.075, 12000.0
"""It is forgotten over this change of SOC, or this time."""
LASTING_OF_ERROR, DROP_ERROR, LASTING_OF_BEND = 0.5, 0.04, 2.0
"""Its parts: of the file's `error_v`, of the drop, and of the curve's bend over the secant."""
QUICK_ERROR = 0.06
"""Of the drop across R0 and the quick branches. That of the slow ones is the chemistry's."""
ERROR_OF_SPREAD, DROP_ERROR_PER_V = 0.8, 5.5
"""The file's spread in resistance, and its `error_v`, add to both by these factors."""
MOST_OF_SPREAD = 0.24
"""A wider spread is in the size of the resistances, which is learned, and not in their shape."""
CHARGE_ERROR = 0.4
"""Adds to the slow ones' on a lasting charge, of which a fit has seldom seen any."""
DROP_ERROR_LASTS_SOC = 0.12
"""These errors are forgotten over this change of SOC."""
DROP_SLOPE = 0.5
"""The share of the resistances' slope over SOC that enters H."""
LARGEST_DROP_ERROR, RESISTANCE_INFLATION = 1.5, 0.1
"""For each deviation past the first, the second is added to the resistance's in a minute."""
LARGEST_ERROR = 3.5
"""Past this many deviations, the SOC's variance is inflated."""

# The white noise of a voltage that is averaged over NOISE_SPAN_S.
NOISE_SPAN_S = 5.0
LEAST_NOISE_SHARE = 0.25
"""Longer averages shrink its variance no further than this."""
NOISE_V = 0.002
NOISE_OF_LOAD = 0.3
"""Of the settled drop at the window's RMS current."""
NOISE_OF_ERROR = 7.0
"""Times the lasting error."""
UNSETTLED_NOISE, UNSETTLED_S = 0.75, 600.0
"""Times what the quick branches hold from before the start, for as long as they hold it."""
GATE = 3.0
"""An innovation past this many deviations is taken for an outlier."""
EVIDENCE = 0.9
"""The share of a voltage's log-likelihood that counts within the filter bank."""

# A worn cell's curve is not its file's, and only to read high strands a robot.
CAUTION = 0.18
"""Wear that rests on one discharge is shown as larger by this part."""
CAUTION_LASTS = 0.4
"""The caution fades over this much recharge."""

# A voltage that no error of the model explains, as on a knee of the curve, resets the SOC.
KNEE_DEVIATIONS, KNEE_STRAIN = 3.5, 2.5
KNEE_DROP_ERROR = 0.4
KNEE_PROOF_S = 20.0
ODD_SHAPE_V, SETTLED_WEAR = 0.12, 0.06
"""A curve that is learned to lie this far from the file's has a slope of its own. For a nearer one
the file's slope is used, or the filter would take its own guesses at the curve for evidence."""
ODD_SHAPE = 0.6
"""The deviation of a curve that missed its knee, as a part of its fall from full."""

# A cell is never over full, so what is drawn after any moment puts a ceiling on the SOC.
CEILING_SLACK = 0.005
"""How far it rises for each capacity moved and each hour."""
CEILING_STD = 0.005

LEAST_STD = 0.002
"""Added to the published deviation, for what the filter does not model."""
