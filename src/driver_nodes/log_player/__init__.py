"""The player of one pack's log."""
