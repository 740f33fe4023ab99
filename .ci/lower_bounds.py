"""Prints each requirement of the package and of its build, pinned at its lower bound."""

import tomllib
from pathlib import Path

pyproject_path = Path(__file__).parents[1] / "pyproject.toml"
pyproject = tomllib.loads(pyproject_path.read_text("utf-8"))

requirements = pyproject["build-system"]["requires"] + pyproject["project"]["dependencies"]
for extra_requirements in pyproject["project"]["optional-dependencies"].values():
    requirements += extra_requirements

for requirement in requirements:
    # An environment marker follows the semicolon, and a ">=" there does not bound the package.
    name_and_versions = requirement.partition(";")[0]
    if ">=" not in name_and_versions:
        raise SystemExit(f"{requirement} has no lower bound")
    print(requirement.replace(">=", "==", 1))
