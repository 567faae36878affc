# The table of runs. Paths in this file are relative to it. With a base it has no default, and may
# be null.
manifest: "data_manifest.csv"
# The measured runs that the manifest adds to: core1_sacra_v2, an earlier results folder, or its
# base.json. With null, the manifest's runs are fitted alone.
base: "core1_sacra_v2"
# The folder for everything that the workflow writes.
results: "results"
# The workflow fails if more than this share of the runs that are not excluded fail.
max_failed_share: 0.2
# A table of eos, R14_km and R18_km that adds to the built-in radii.
radii: null

sources:
  # A watpy clone of CoRe. Runs that it holds are read from there and not downloaded.
  core_clone: null
  # Which extraction radius of CoRe is read: the `largest` finite one, or `inf` for the waveform at
  # infinity where a file has it.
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
  # How many files are downloaded at once. CoRe's own clients use three.
  connections: 3
  # How long to wait for a connection, in seconds.
  connect_timeout: 4.0
  # How long to wait for the next byte, in seconds.
  read_timeout: 60.0
  # How often a file is tried again after its first attempt fails.
  retries: 4
  # Seconds before the first retry; each later wait doubles.
  backoff: 1.0
  # After this many days, ask whether a file has changed upstream. 0 asks every time.
  recheck_days: 30.0

extraction:
  # How beta_peak, delta_fm and gamma_fm are measured: `model` as NRPMw draws them, or `paper` as
  # the paper measures them, for comparison with its Table I.
  definitions: "model"
  # How far the amplitude must turn, as a share of A_mrg, for an extremum to be a nodal point. A
  # fifth of it is enough for a pulsation that stands clear of the ripple.
  min_prominence: 0.03
  # The least plausible A_mrg/(4νM). A run under it fails, with its units named as the cause.
  min_amplitude: 0.11
  # The greatest plausible A_mrg/(4νM). Black-hole binaries reach 0.39.
  max_amplitude: 0.42

fit:
  # With `selected`, cross-validation chooses each relation's terms. With `paper`, they are those of
  # the paper's Table I.
  form: "selected"
  # Offer M/M_max as a fourth variable, beyond the paper. Runs with no M_max are left out.
  eos_aware: false
  # What the fit minimises: `relative` for the paper's squared residuals, `robust` for Huber's loss
  # of them, or `log` for the squares of ln(fit/measured). `auto` is robust for a selected relation
  # that scatters by over 10%, and otherwise relative.
  loss: "auto"
  # Whether each `run` counts equally, as in the paper, or each `binary`. With this and `loss` at
  # `auto`, binaries do where a selected relation is robust or EOS-aware.
  weights: "auto"
  # Into how many groups cross-validation divides the binaries.
  folds: 10
  # How often the binaries are resampled for the 90% bootstrap bands. 0 gives no bands.
  bootstrap: 200
  # A quantity that fewer binaries show gets no relation.
  min_binaries: 6
  # A run is an outlier beyond this many robust standard deviations.
  outlier_sigmas: 3.5
  # Fit again without the outliers. They are named either way.
  drop_outliers: false
  # The box: ranges of X, S_hat and kappa2T over which the relations are sound. Runs outside it
  # widen it. null is q up to 2 (X = 1/9), |S_hat| up to 0.2 and kappa2T from 0 to 1000.
  domain: null
  # The seed of the bootstrap and of the fit's starting points.
  seed: 0

detector:
  # The noise curve: ET-D, CE, aLIGO, or a text file of the frequency in Hz and the amplitude or
  # power spectral density.
  noise: "ET-D"
  # The noise file's column, counted from 1, if it has several curves: 4 is ET-D's total.
  noise_column: null
  # The lowest and the highest frequency that count, in Hz.
  band: [1000.0, 8000.0]

validation:
  # Which parameters the search for the best template may vary. Case d varies NRPMw's three free
  # parameters, e adds the 13 recalibrations, f adds learned directions to d, and g adds a slip to
  # e. Cases a to c use the older model NRPM. null is a to e, and f where there are directions.
  cases: null
  # How many of a calibration's directions case f varies.
  directions: 3
  # Validate on the calibration rows too.
  include_calibration: false
  # Scales how many times the search for each minimum starts afresh.
  effort: 1.0
  # The seed of the search for the best templates.
  seed: 0

refinement:
  # Adjust the relations to the calibration waveforms themselves, and learn the directions.
  enabled: true
  # How firmly the last step of refinement holds the relations to those of the step before. Of
  # several values, cross-validation chooses one.
  penalties: [0.5]
  # How often that step is repeated. Each round searches every run's free parameters afresh.
  rounds: 2
  # Into how many groups the binaries are divided, to judge whether refinement helps.
  folds: 3
  # The seed of the search for the best templates.
  seed: 0

prior:
  # Put the learned prior of all 18 parameters into the refined file. It needs refinement.
  enabled: true
  # Scales the number of samples with which each new run is weighed.
  effort: 1.0
  # The seed of the sampler.
  seed: 0

injections:
  # Recover each validation run that has a peak from noise, with our prior and the paper's.
  enabled: true
  # The signal-to-noise ratios, counted from the merger on.
  snr: [5.0, 10.0, 20.0]
  # How many draws of the noise each run gets.
  draws: 1
  # Scales the number of samples. At 1 a posterior takes under a second.
  effort: 1.0
  # The seed of the noise and of the sampler.
  seed: 0

drift:
  # The coefficients file that the workflow holds its result against; null for no gate.
  baseline: null
  # A relation may move by this share of its value, as a root mean square over the domain.
  shift: 0.01
  # It may also move by this share of its error, if that is more.
  shift_over_error: 0.5
  # This replaces the two settings above for the quantities that it names.
  shift_by_quantity: {"f_2": 0.015}
  # At its worst point, a relation may move this many times as far.
  peak_factor: 4.0
  # A relation's error may change by this share of itself, or by 0.002.
  error_change: 0.25
