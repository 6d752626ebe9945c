"""Print a pin of each requirement to the lowest release that pyproject.toml allows."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
for requirement in [*project["dependencies"], *extras["plot"], *extras["dask"]]:
    name, floor = re.fullmatch(r"(.+)>=([\d.]+)", requirement).groups()
    print(f"{name}=={floor}")
