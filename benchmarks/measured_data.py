"""Where the public data sets are, for benchmarks and tests. Run as a script, it prints that.

The folder is AMPGRAPH_DATA, or else `shared/data` beside the checkout. docs/results/data.md credits
each set. Most files are renamed from their sources, and no script does that. Cells are fitted on
`fit/` and scored on `check/`. T is the chamber's temperature, and `n10degC` is -10 °C.

panasonic_18650pf/  2.9 Ah NCA. The pulse tests omit the discharges between pulses, so their SOC
                    comes from the `Ah` field. At 1C, `new` has 2.80 Ah and `aged` 2.43.
    fit/            TdegC_hppc.mat and TdegC_cycleN.mat at 25, 10 and 0 (N is 1 to 4), and at -10
                    and -20 (1 and 2); 25degC_{c20,1c_charge,1c_discharge_new}.mat
    check/          TdegC_us06.mat at all five; 25degC_{hwfet,1c_discharge_aged}.mat
a123_lfp/           2.06 Ah: 25degC_{dynamic,slow_charge,slow_discharge}.csv, with no temperature.
                    Discharge is positive in the first, and negative in the slow tests.
cells/              One .csv.gz for each run from full: time_s, voltage_v, current_a (charge is
                    positive), temperature_c where logged, and ah. That last is the tester's count
                    since full; scores are taken against it, and estimators never get it.
    a123_lfp/           TdegC_dynamic: -15, 5 and 45 in fit/; -5, 15 and 35 in check/
    samsung_20r_nmc/    2.0 Ah, at 0, 25 and 45: TdegC_DST in fit/; TdegC_{BJDST,FUDS,US06}
    samsung_30q/        3.0 Ah: cell1_{c10,2c} in fit/; cell1_{1c,4c}, cell2_1c and cell3_3c
    ae_18650_lfp/       2.0 Ah: 25degC_{c20,1c} in fit/; 25degC_{c2,2c,drive}
ageing/             nasa/ (2.0 Ah Li-ion), a123/ (2.5 Ah LFP), index.csv and score_health.py
leaf_lmo/           33.1 Ah: 25degC_hppc.csv, 1c_cycles_no_header.csv
nickel/             Nine logs named like nimh_4s_ultramat_set7.csv, for chemistry, pack, charger and
                    record set: time_s, voltage_V, current_A, charger_mAh, and temperature_C where
                    logged. The scales were inferred, and the integrated current is within 2.5 % of
                    each charger's count. Most chargers interrupt their current, which leaves dips
                    deeper than the -dV of a full pack.
lead_acid/          12v_17ah_ten_days.csv. Discharge is positive. The battery fades from 19.7 to
                    18.3 Ah while the current is lowered, so the log cannot show a rate effect.
cea/                charge.csv and discharge.csv, of a 45 Ah cell: soc_percent, then volts against
                    Ag/Ag2O in v_at_{5,10,20,40,60}h
vehicle/            {udds,hwfet,us06,wltc_3b,prius_2016}.csv
bags/               rosbag2_test/ (PlotJuggler), test_bag_mcap/ (rosbags-rs), and talker/, wbag/ and
                    message_zstd/ (rosbag2)
exports/            digatron_lg_hg2_1c.csv, akkumaster_decimal_comma.csv,
                    sample_data_{arbin,novonix}.csv, Sample_data_biologic_timestamped.txt
"""

import os
import sys
from pathlib import Path

_BESIDE_THE_CHECKOUT = Path(__file__).resolve().parents[2] / "shared" / "data"
DATA = Path(os.environ.get("AMPGRAPH_DATA") or _BESIDE_THE_CHECKOUT).expanduser().absolute()


def absent(path: Path) -> str:
    """Say that measured data is missing, and what to do about it."""
    return f"{path} is absent: set AMPGRAPH_DATA to the folder that docs/results/data.md describes"


def require(path: Path) -> Path:
    """Give the path back, or end the program with status 2 if there is nothing at it."""
    if not path.exists():
        print(absent(path), file=sys.stderr)
        raise SystemExit(2)
    return path


if __name__ == "__main__":
    print(require(DATA))
