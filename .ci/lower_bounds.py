"""Prints each requirement of the package and of its build, pinned at its lower bound."""

import tomllib
from itertools import chain
from pathlib import Path

settings = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))
project = settings["project"]
extras = project["optional-dependencies"].values()
for requirement in chain(settings["build-system"]["requires"], project["dependencies"], *extras):
    if ">=" not in requirement.partition(";")[0]:
        raise SystemExit(f"{requirement} has no lower bound")
    print(requirement.replace(">=", "==", 1))
