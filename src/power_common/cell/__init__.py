"""Cell files with their parts, and the packs that are built from them."""

from power_common.cell.cell_file import TYPICAL_CELLS, Cell, load_cell, save_cell
from power_common.cell.pack import Pack

__all__ = ["TYPICAL_CELLS", "Cell", "Pack", "load_cell", "save_cell"]
