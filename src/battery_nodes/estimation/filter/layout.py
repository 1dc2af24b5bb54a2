"""The elements of the EKF's state x. Currents are in units of 1C.

    SOC           Of the pack's mean cell
    OFFSET        Of the current sensor
    GAIN, WEAR    Their sum is rated over real capacity; see `capacity/wear.py`
    RESISTANCE    Scales every resistance of the cell file
    POLARISATION  Adds to that scale for the slow branches
    CREEP         Adds to that for the slowest alone
    ERROR         The model's voltage error, in standard deviations
    QUICK_ERROR   The same for the drop across R0 and the quick branches
    SLOW_ERROR    The same for the slow branches
    PAST_LOAD     The current before the start, which still polarises the branches
    HYSTERESIS    h, which is 1 after a charge and -1 after a discharge
    SHAPE on      The volts that are added to the OCV at each of SHAPE_SOC

Stored state depends on their order.
"""

SOC, OFFSET, GAIN, RESISTANCE, ERROR, PAST_LOAD, HYSTERESIS = range(7)
WEAR, POLARISATION, CREEP, QUICK_ERROR, SLOW_ERROR, SHAPE = range(7, 13)
SHAPE_SOC = (0.0, 0.05, 0.12, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.96, 1.0)
STATES = SHAPE + len(SHAPE_SOC)
