"""The effects that differ between chemistries. `CellModel` chooses a part for each, once."""
