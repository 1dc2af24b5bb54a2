"""The cell file's equivalent circuit, and the effects that differ between chemistries."""
