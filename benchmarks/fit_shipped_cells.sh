#!/bin/sh
# Make the shipped Panasonic, A123 and Leaf cell files from the public measurements.
# Usage: benchmarks/fit_shipped_cells.sh [FOLDER_FOR_THE_PLOTS]
set -eu
cd "$(dirname "$0")/.."
data=$(python3 benchmarks/measured_data.py)
plots=${1:-build/fits}

ampgraph fit "$data"/panasonic_18650pf/fit/*.mat --chemistry li_ion --capacity 2.9 \
    --name "Panasonic NCR18650PF" \
    --source "P. Kollmeyer, University of Wisconsin-Madison, doi:10.17632/wykht8y7tg.1, CC BY 4.0" \
    --set limits.max_charge_a=2.9 --set limits.max_discharge_a=10 \
    --out config/cells/panasonic_18650pf.yaml --plot "$plots/panasonic_18650pf.png"

ampgraph fit "$data"/a123_lfp/*.csv --chemistry lfp --capacity 2.06 \
    --name "A123 LFP" \
    --source "G. Plett, University of Colorado Colorado Springs, through batterysim/esctoolbox-python" \
    --set limits.empty_v=2.0 --set limits.max_charge_a=10 --set limits.max_discharge_a=30 \
    --out config/cells/a123_lfp.yaml --plot "$plots/a123_lfp.png"

# The cell is rated 33.1 Ah, and gave 30.5 Ah between 4.2 and 3.0 V.
ampgraph fit "$data"/leaf_lmo/25degC_hppc.csv --chemistry lmo --capacity 30.5 \
    --name "Nissan Leaf manganese-blend cell" \
    --source "G. Wiggins, S. Allu, H. Wang, Oak Ridge National Laboratory, doi:10.5281/zenodo.2580327, MIT" \
    --set limits.max_charge_a=30.5 \
    --out config/cells/leaf_lmo.yaml --plot "$plots/leaf_lmo.png"
