"""The only part of the node packages that imports ROS."""

import sys

# Every message class imports `rosidl_generator_py`, which loads its code generator if it can, and
# does without otherwise. With its parser and OpenSSL, that would take 7 MB of each process.
sys.modules.setdefault("rosidl_generator_py.generate_py_impl", None)  # type: ignore[arg-type]
