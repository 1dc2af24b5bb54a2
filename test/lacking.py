"""A pytest plugin for a stock ROS installation: what needs a library from pip is skipped by name.

With `CI=true` nothing is, so that a library which has gone missing there fails its tests.
"""

import importlib.util
import os
import re
import sys

import pytest

FROM_PIP = (
    "can cantools chardet hypothesis lz4 matplotlib mcap mcap_ros2 openpyxl pandas pyarrow "
    "prometheus_client pymavlink pyulog rosbags scipy serial tqdm zstandard"
)
LACKING = set()
if os.environ.get("CI") != "true":
    LACKING = {name for name in FROM_PIP.split() if importlib.util.find_spec(name) is None}


class _Asked(list):
    """Notes failed imports, which the product turns into a message and a status."""

    def find_spec(self, name, *_):
        if name in LACKING:
            self.append(name)


_asked = _Asked()
sys.meta_path.append(_asked)


def _skip_if_lacking(report, path, error=None):
    if report.failed:
        text = "\n".join([str(report.longrepr), *(output for _, output in report.sections)])
        told = " ".join(re.findall(r"(?:No module named '|pip install )([\w -]+)", text)).split()
        if names := sorted(LACKING & {*_asked, *told, *getattr(error, "lacking", ())}):
            if error is not None:  # a shared fixture raises the same one for its later tests
                error.lacking = names
            report.outcome = "skipped"
            report.longrepr = (str(path), 0, f"needs {', '.join(names)}")
    return report


@pytest.hookimpl(tryfirst=True)
def pytest_pycollect_makemodule(module_path, parent):
    """Let launch_testing import only what it can use: a failed import there ends the run."""
    text = module_path.read_text("utf-8")
    needed = re.findall(r'importorskip\("(\w+)"', text)
    if "generate_test_description" in text and all(map(importlib.util.find_spec, needed)):
        return None
    return pytest.Module.from_parent(parent, path=module_path)


@pytest.hookimpl(hookwrapper=True)
def pytest_make_collect_report(collector):
    _asked.clear()
    _skip_if_lacking((yield).get_result(), collector.path)


def pytest_runtest_logstart():
    _asked.clear()


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item, call):
    _skip_if_lacking((yield).get_result(), item.path, call.excinfo and call.excinfo.value)
