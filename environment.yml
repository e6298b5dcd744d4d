# The dependencies are listed once, in pyproject.toml.
name: lossbench
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - --constraint constraints.txt
      - --editable .[book]
