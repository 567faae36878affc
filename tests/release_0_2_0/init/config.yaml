# The table of runs. Paths in this file are relative to it.
manifest: "data_manifest.csv"
# The folder for everything that the workflow writes.
results: "results"
# The workflow fails if more than this share of the runs that are not excluded fail.
max_failed_share: 0.2
# A table of eos, R14_km and R18_km that adds to the built-in radii.
radii: null

sources:
  # A watpy clone of CoRe. Runs that it holds are read from there and not downloaded.
  core_clone: null
  # The largest finite extraction radius, or rInf where a file has it.
  core_radius: "largest"
  # The folder for downloads, which projects can share; if empty, one inside the results.
  cache: ""

download:
  # CoRe's GitLab group, or a mirror of it.
  core_url: "https://core-gitlfs.tpi.uni-jena.de/core_database"
  # SACRA's folder of models, or a mirror of it.
  sacra_url: "http://www2.yukawa.kyoto-u.ac.jp/~nr_kyoto/SACRA_PUB"
  # A PEM file of certificates to trust besides the usual ones, if a server's does not verify.
  ca_bundle: null
  # At once. CoRe's own clients use three.
  connections: 3
  # In seconds.
  connect_timeout: 4.0
  # In seconds without a byte.
  read_timeout: 60.0
  # For each file, after its first attempt.
  retries: 4
  # Seconds before the first retry; each later wait doubles.
  backoff: 1.0
  # Ask whether a file changed upstream once this long has passed; 0 asks on every run.
  recheck_days: 30.0

extraction:
  # Of beta_peak, delta_fm and gamma_fm. model: as the waveform model draws them. paper: as the
  # paper measures them, for comparison with its Table I.
  definitions: "model"
  # How far the amplitude must turn, as a share of A_mrg, for an extremum to be a nodal point. A
  # fifth of it is enough for a pulsation that stands clear of the ripple.
  min_prominence: 0.03
  # The least plausible A_mrg/(4νM). A run under it fails, with its units named as the cause.
  min_amplitude: 0.11
  # The greatest plausible A_mrg/(4νM). Black-hole binaries reach 0.39.
  max_amplitude: 0.42

fit:
  # selected: cross-validation chooses each relation's terms. paper: Table I's terms and pins.
  form: "selected"
  # Offer M/M_max as a fourth variable, beyond the paper. Runs with no M_max are left out.
  eos_aware: false
  # relative: the paper's squared residuals. robust: Huber's loss of them. log: ln(fit/NR). auto:
  # robust for a selected relation that scatters by over 10%, and else relative.
  loss: "auto"
  # What counts equally: each run, as in the paper, or each binary. auto: with `loss: auto`, each
  # binary if a selected relation is robust or EOS-aware; else run.
  weights: "auto"
  # Of the cross-validation, by binary.
  folds: 10
  # Resamplings of the binaries for the 90% bands; 0 for no bands.
  bootstrap: 200
  # A quantity that fewer binaries show gets no relation.
  min_binaries: 6
  # A run is an outlier beyond this many robust standard deviations.
  outlier_sigmas: 3.5
  # Fit again without the outliers. They are named either way.
  drop_outliers: false
  # Ranges of X, S_hat and kappa2T to keep physical, beyond those that the runs span.
  domain: null
  # Of the bootstrap and the starting points.
  seed: 0

detector:
  # ET-D, CE, aLIGO, or a text file of frequency in Hz and ASD or PSD.
  noise: "ET-D"
  # The noise file's column, counted from 1, if it has several curves: 4 is ET-D's total.
  noise_column: null
  # In Hz.
  band: [1000.0, 8000.0]

validation:
  # NRPM: a as it is, b with 3 free parameters, c recalibrated too. NRPMw: d and e likewise, f,
  # which is d with learned directions, and g, which is e with a tail beyond the paper's. null is a
  # to e, and f where there are directions.
  cases: null
  # How many of a calibration's directions case f varies.
  directions: 3
  # Validate on the calibration rows too.
  include_calibration: false
  # Scales how many times the search for each minimum starts afresh.
  effort: 1.0
  # Of the differential evolution.
  seed: 0

refinement:
  # Adjust the relations to the calibration waveforms themselves, and learn the directions.
  enabled: true
  # How firmly the last descent holds to the refit. Of several, cross-validation chooses.
  penalties: [0.5]
  # Of that descent. Each searches every run's free parameters afresh.
  rounds: 2
  # By calibration binary. They judge whether refinement helps, and the coverage of the z.
  folds: 3
  # Of the differential evolution.
  seed: 0

drift:
  # The coefficients file that the workflow holds its result against; null for no gate.
  baseline: null
  # Predictions may move by this share, as a root mean square over the domain, ...
  shift: 0.01
  # ... or by this share of the relation's error, whichever is more.
  shift_over_error: 0.5
  # Replaces the two above for the quantities that it names.
  shift_by_quantity: {"f_2": 0.015}
  # At its worst point, a relation may move this many times as far.
  peak_factor: 4.0
  # A relation's error may change by this share of itself, or by 0.002.
  error_change: 0.25
