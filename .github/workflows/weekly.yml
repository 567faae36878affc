# Finds what a new release of a dependency breaks, while our own code stands still.
name: Newest dependencies

on:
  schedule:
    - cron: "17 4 * * 1"
  workflow_dispatch:

permissions:
  contents: read

jobs:
  newest:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        numba: [released, candidate]
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.14"
      - run: bash .ci/install python .venv-newest newest --upgrade --editable '.[test]'
      - if: matrix.numba == 'candidate'
        run: .venv-newest/bin/python -m pip install --upgrade --pre numba llvmlite
      - run: .venv-newest/bin/python -m pip freeze
      - run: .venv-newest/bin/python -m pytest --slow --numprocesses auto --dist loadfile
