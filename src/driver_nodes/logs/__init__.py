"""Reading logs and bags as instruments and people save them."""

from driver_nodes.logs.log import Log
from driver_nodes.logs.options import LogOptions
from driver_nodes.logs.read import read_log

__all__ = ["Log", "LogOptions", "read_log"]
