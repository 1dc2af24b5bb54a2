"""Builds the copies that `power_common.compiled` loads."""
