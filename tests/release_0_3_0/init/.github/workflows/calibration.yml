# Adds this repository's runs to the base that config.yaml names, and fails if the relations drift.
# No catalogue is downloaded: the base holds the figures measured on its runs.
#
# The baseline is core1_sacra_v2 until there is a baseline.json.
# To accept a change, copy results/base.json to baseline.json and commit it.
name: Calibration

on: [push, pull_request]

permissions:
  contents: read

defaults:
  run:
    shell: bash # With pipefail, so that tee does not hide a failure.

jobs:
  drift:
    runs-on: ubuntu-latest
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v4
        with:
          lfs: true
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - name: Install nrpmw-calib
        # Commit its wheel beside config.yaml, or set this repository variable to what pip is to
        # install, such as git+ and the address of a clone.
        env:
          NRPMW_CALIB: ${{ vars.NRPMW_CALIB }}
        run: pip install ${NRPMW_CALIB:-./nrpmw_calib-*.whl}
      - name: Calibrate
        run: nrpmw-calib run --config config.yaml --until coefficients
      - name: Hold the relations to the baseline
        run: |
          baseline=baseline.json
          test -e "$baseline" || baseline=core1_sacra_v2
          nrpmw-calib drift "$baseline" results --config config.yaml --format markdown | tee -a "$GITHUB_STEP_SUMMARY"
      - uses: actions/upload-artifact@v4
        if: always()
        with:
          name: calibration
          path: |
            results/base.json
            results/coefficients.*
            results/drift.md
            results/features.csv
