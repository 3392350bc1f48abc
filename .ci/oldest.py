"""Print the dependencies, with the cluster and xarray extras, pinned at their lower bounds."""

import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
for requirement in project["dependencies"] + extras["cluster"] + extras["xarray"]:
    print(requirement.replace(">=", "=="))
