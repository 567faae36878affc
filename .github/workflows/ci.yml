name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11" # The newest for which bajes' NumPy and SciPy all have wheels.
      - run: sudo apt-get update && sudo apt-get install -y --no-install-recommends texlive-latex-base
      - run: pipx install uv
      - run: make bajes pycbc pipe wheel-check site
      - run: make test
        env:
          PYTEST_ADDOPTS: --slow
      - name: Drift of the demo and of the shipped calibration
        run: make --silent drift >> "$GITHUB_STEP_SUMMARY"

  lowest:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
      - run: pipx install uv
      - run: make test-lowest
        env:
          PYTEST_ADDOPTS: --versions
