"""Print each lower bound of pyproject.toml as an exact pin, for pip's --constraint.

A resolver's "lowest" mode would pass over a bound that cannot be met. A pin fails.
"""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
for requirement in project["dependencies"] + project["optional-dependencies"]["dask"]:
    bound = re.match(r"([\w.-]+)(?:\[.*\])?[>=]=([\d.]+)", requirement)
    if not bound:
        raise SystemExit(f"{requirement} must begin with a lower bound.")
    print(f"{bound[1]}=={bound[2]}")
