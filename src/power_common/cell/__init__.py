"""Cell files with their parts, and the packs that are built from them."""

from power_common.cell.cell_file import ROOM_C, TYPICAL_CELLS, Cell, load_cell, or_room, save_cell
from power_common.cell.pack import Pack

__all__ = ["ROOM_C", "TYPICAL_CELLS", "Cell", "Pack", "load_cell", "or_room", "save_cell"]
