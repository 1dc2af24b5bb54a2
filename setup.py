"""What colcon needs. Its --symlink-install, and Humble's setuptools, read no pyproject.toml."""

import ast
from pathlib import Path
from xml.etree import ElementTree

from setuptools import find_packages, setup

PACKAGE = ElementTree.parse("package.xml")
SHARED = [Path("launch"), *sorted(Path("config").iterdir())]


def executables() -> list[str]:
    """List the command, and a node's executable for each entry of the catalog."""
    catalog = ast.parse(Path("src/ampgraph/catalog.py").read_text(encoding="utf-8"))
    nodes = next(
        ast.literal_eval(line.value) for line in catalog.body if isinstance(line, ast.Assign)
    )
    mains = [f"{kind} = {place.partition(':')[0]}:main" for kind, place in nodes.items()]
    return ["ampgraph = ampgraph.cli:main", *mains]


setup(
    name=PACKAGE.findtext("name"),
    version=PACKAGE.findtext("version"),
    license=PACKAGE.findtext("license"),
    python_requires=">=3.10",
    package_dir={"": "src"},
    packages=find_packages("src"),
    package_data={"": ["py.typed"]},
    entry_points={"console_scripts": executables()},
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/ampgraph"]),
        ("share/ampgraph", ["package.xml"]),
        *((f"share/ampgraph/{path}", sorted(map(str, path.glob("*.*")))) for path in SHARED),
    ],
)
