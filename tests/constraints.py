"""Print constraints.txt: the installed versions of the packages that pyproject.toml names."""

import sys
import tomllib
from importlib.metadata import version
from itertools import chain
from pathlib import Path

from packaging.requirements import Requirement

project = tomllib.loads(Path("pyproject.toml").read_text())["project"]
named = chain(project["dependencies"], *project["optional-dependencies"].values())
free = {"lossbench", "torch", "torchaudio"}
tested = "{}.{}".format(*sys.version_info)
print(f"# The versions that make test has passed with, on Python {tested}. Run: make constraints")
print("# torch and torchaudio stay free, since their build depends on your GPU.")
print("# Each is an upper bound, so that a platform without that release can take an older one.")
for name in sorted({Requirement(each).name for each in named} - free):
    print(f"{name}<={version(name)}")
