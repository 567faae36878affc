# What each column and key holds, as Markdown. "a … b" runs from a to b in the code's order.
# A key of a JSON file stands under the name of its class, and needs no entry if it has a docstring.

manifest:
  id: A unique name for the run.
  source: "`file` for your own waveform, or the catalogue: `core` or `sacra`."
  location: >
    A path or a pattern, starting from the manifest's folder. For a catalogue it is a key such as
    `BAM:0039:R01` or `15H_135_135`, and by default the `id`.
  split: "`calibration` to fit the run, `validation` to test on it, or `excluded`."
  eos: The name of the equation of state, in any letter case.
  m1, m2: The gravitational masses in M☉, in either order.
  lambda1, lambda2: The stars' tidal deformabilities Λ. They may be empty or absent if the EOS is known.
  chi1, chi2: Their aligned spins S/m². A catalogue row may leave all six numbers empty.
  time_unit: "`M`, `Msun`, `s` or `ms`. The default is `M`, and `Msun` for SACRA."
  amplitude_unit: >
    `M` or `Msun`, the unit of length in r·h22 or r·Ψ4. The default is `M`, but `Msun` for SACRA,
    and `time_unit` for Ψ4.
  amplitude_scale: A factor for the amplitude, such as 0.0025 for a strain that is 400 times too large.
  content: "`strain`, the default, or `psi4`."
  components: >
    What follows the time: `complex` for the real and imaginary parts, which is the default;
    `amplitude_phase`; `real` for one column alone; or `polarisations` for h+ and h× on the axis.
  omega_0: M times the initial angular frequency of the (2,2) mode, which is twice the orbit's. Ψ4 needs it.
  radius: >
    The extraction radius, where a file or pattern has several: a number, `inf` or `largest`. The
    default is `largest` in HDF5, and `inf` for SXS.
  dataset: The table or group to read in an HDF5 file. The default is the (2,2) mode, or the only table.
  imaginary_part: The path or pattern of that part, if it has files of its own.
  reason: Why the run is excluded, or why it has an override.
  override: >
    Values that replace measured ones, in the names and units of `features.csv`. `f_2=0.031; A_2=`
    sets f_2 and empties A_2.
  repairs: What was mended in the catalogue's metadata.
  resolution: The grid spacing. The least marks a binary's finest run.
  bibkeys: The BibTeX keys to credit, with spaces between.
  synthetic: "`true` for a made-up waveform. Every result that rests on it is then labelled synthetic."
  M_max: The mass in M☉ of the EOS's heaviest static star. A known EOS needs none.
  physics: What sets the run apart from others of its binary, such as `viscosity`.

results:
  report.html: The verdict, the figures and a table of the runs, in one page that opens offline.
  features.csv: "[What was measured on each run](#featurescsv)."
  coefficients.json: "[The fitted calibration](coefficients.md)."
  coefficients_refined.json: The refined calibration with the learned prior, in the same form. Use it for templates.
  coefficients.csv, coefficients.md, coefficients.tex: "[The table of the fitted coefficients](#coefficientscsv). Only the CSV file has all digits."
  base.json: "[The base](coefficients.md#basejson): the one file that others need to add their runs to yours."
  additions.csv: "[How the new runs compare with the base](#additionscsv), if there is one."
  f2_radius.csv: "[The relations between f_2 and a star's radius](#f2_radiuscsv)."
  unfaithfulness.csv: "[Each validation run's best templates](#unfaithfulnesscsv)."
  unfaithfulness_summary.csv: "[Their medians](#unfaithfulness_summarycsv)."
  resolution_floor.csv: "[How well the runs of one binary agree](#resolution_floorcsv)."
  injections.csv: "[The posteriors of the validation runs in noise](#injectionscsv)."
  drift.json, drift.md: "[What the drift gate found](coefficients.md#driftjson), against the baseline or the base."
  citations.txt: The BibTeX keys of the model and of the simulations used.
  figures: The report's figures, as PDF files.
  outdated: Results that no longer go with the others, moved aside.
  logs: Each stage's log.
  work: Caches and intermediate files. Their form may change between releases.

features.csv:
  id, split, eos, m1 … chi2: As in the manifest.
  kappa2T: The tidal coupling κ₂ᵀ.
  status: "`ok`, `prompt_collapse`, `excluded` or `failed`. Runs of the first two kinds are used."
  reason: Why the run failed or is excluded, or why a quantity is empty.
  t_mrg: The time of merger on the file's own axis, over M.
  t_0 … t_3: The times of the nodal points, from merger and over M.
  t_coll: The time of collapse, likewise.
  A_mrg … gamma_fm: &quantities "[The 13 quantities](#the-13-quantities)."
  t_end: The time of collapse, or else the end of trustworthy data, from merger and over M.
  alpha_peak, alpha_peak_error: The tail's chirp α_peak times M², and its standard deviation.
  override, repairs, resolution, bibkeys, synthetic, M_max, physics: As in the manifest, or from the catalogue.
  notes: What the reader chose, dropped or reconstructed.
  radius: The extraction radius that was read.
  sha256: The hash of the waveform's file.
  doubts: Those notes which mean that the numbers are probably wrong.
  definitions: The setting `extraction.definitions` with which the run was measured.
  base: The base's name, if the run comes from one. Without a base there is no such column.

additions.csv:
  id, split, status, synthetic, doubts: As in `features.csv`.
  pull_A_mrg … pull_gamma_fm: For each quantity, (measured − predicted)/error, by the base's fitted relations. A residual has the opposite sign.
  unfaithfulness: That of the base's best template in case (d), where only the three free parameters vary.
  coefficients: Which of the base's calibrations gave it, `refined` or `fitted`.
  unfaithfulness_fitted: The same for the base's fitted calibration.
  joint_pull: How unlikely the pulls of A_mrg, f_mrg and f_2 are together, in standard deviations.
  far_out: Whether the run lies so far from the prediction that you should check it.
  would_be_ordinary_with: The changes to its masses, Λ or amplitude that would explain that.
  unlike_its_eos: Any star whose Λ is at odds with its EOS.
  new_ground: Where the run lies beyond the base's runs, in q, κ₂ᵀ, spin or EOS.

unfaithfulness.csv:
  id, split: As in the manifest.
  coefficients: "`fitted`, `refined` or `published`. A shipped calibration goes by its kind, and NRPM's are always `published`."
  case: Which parameters were varied, from `a` to `g`. See [the glossary](../glossary.md#case).
  unfaithfulness: The least that the search found. It is empty if the calibration gives no template.
  evaluations: How many templates the search tried.
  converged: Whether independent starts agreed. If not, raise `validation.effort`.
  A_mrg … gamma_fm: "[The 13 quantities](#the-13-quantities) of NRPMw's best template."
  phi_pm, t_coll, alpha_peak: Its free parameters, in radians, over M and times M². For NRPM, `t_coll` is where the template is cut.
  t_mrg: Where the waveform was cut, on the file's own time axis and over M.
  noise: &noise The noise curve and the band of frequencies.
  synthetic: Whether the run or the calibration is made up.
  notes: Whatever limits the comparison, in words.
  duration: How much of the waveform was compared, over M.
  tapered_share: The share of the waveform's weighted power that lies in a closing taper.
  eos_aware, M_max: Whether the relations use M/M_max, and the M_max in M☉ that they were given.
  slip, slip_time: The tail's slip in case (g), in radians, and the time over M that it takes.
  directions, z_1 … z_13: How many directions case (f) varied, and the best step along each.
  nrpm_A_mrg … nrpm_f_3: The amplitudes, times and frequencies of NRPM's best template, in units of M and not over ν.
  nrpm_alpha, nrpm_beta: Its tail, times M. With s = t − t_3, the amplitude is A_3 exp(−αs) and the frequency f_2 (1 + 2βs).
  caveats: >
    The notes, for programs: any of `no_template`, `outside_domain`, `held_at_edge`, `gap` and
    `taper`, with spaces between.

unfaithfulness_summary.csv:
  split, case, coefficients, synthetic, eos_aware: As in `unfaithfulness.csv`.
  n: The number of runs that were scored.
  median, share_under_0.1, worst: Of their unfaithfulness.
  snr_threshold: √(N/(2 × median)). Above this SNR, the model's error can bias an estimate of N parameters.
  unconverged: For how many runs the search did not converge.
  paper_median, paper_share_under_0.1: The paper's figures, which are for its own validation runs.
  parameters: N, which counts the varied parameters, the binary's six, and M_max if the relations use it.
  no_template: How many runs were left out because the calibration gives them no template.

resolution_floor.csv:
  id, split, resolution, synthetic: Of the run.
  against, against_resolution: The id and resolution of its binary's finest run.
  unfaithfulness: Between the two waveforms.

injections.csv:
  id, synthetic: Of the injected run.
  model: "`learned` for the learned prior, or `paper` for the paper's prior of 16 parameters."
  coefficients: The kind of calibration that the prior rests on, `refined`, `fitted` or `published`.
  snr: The SNR of the injected waveform, from merger on.
  draw: The number of the noise's draw, from 0. Every prior and SNR gets the same noise.
  ln_B: The logarithm of the Bayes factor of a signal against noise alone.
  kappa2T: The true tidal coupling κ₂ᵀ.
  kappa2T_05, kappa2T_50, kappa2T_95: The 5%, 50% and 95% quantiles of its posterior.
  kappa2T_rank: The share of the posterior below the true value. The 90% interval holds the truth if this is from 0.05 to 0.95.
  peak_frequency … peak_frequency_rank: >
    The same five for the peak frequency, in Hz. The truth is the run's measured f_2, and the
    posterior includes `TemplatePrior.peak_error`.
  prompt_share: The share of the posterior in which the collapse is prompt.
  ln_B_remnant: The logarithm of the Bayes factor of a remnant against a prompt collapse.
  signal: Whether the waveform was injected `whole` and gated, or `cut` at merger.
  template_peak_rank: The truth's rank among the templates' own peak frequencies, without that error.
  noise: *noise

coefficients.csv:
  quantity, symbol: The quantity's name, and its scaling.
  min, max: The range of its measured values.
  a0 … b4T: The coefficients of [the formula](coefficients.md#the-formula). An EOS-aware table has `a0E` and `a1E` in place of `a0`.
  a0_stderr … b4T_stderr: Their standard errors.
  n … flags: As [the keys of these names](coefficients.md#quantitiesname) in the JSON file.
  synthetic: &synthetic Whether any run was made up.
  scatter_eos … inseparable: The three parts of the scatter, and those that the runs cannot tell apart.

f2_radius.csv:
  name: Which radius it uses, that of a star of 1.4 or of 1.8 M☉, and whether it is scaled by M.
  a0 … a3: The coefficients. They give f_2 in kHz from R in km, or M f_2 from R/M with G = c = 1.
  n: The number of runs.
  chi2: The sum of the squared relative residuals.
  adjusted_r2, aic, bic: The adjusted R², and Akaike's and the Bayesian information criterion for a fitted variance.
  left_out: How many runs have an EOS with no known radii.
  synthetic: *synthetic
  error, cv_error, rank: The relative error in sample and with each EOS left out, and the rank by the latter.
  n_eos, a0_stderr … a3_stderr: The number of EOS, and standard errors from leaving out each.

Calibration:
  kind: "`fitted`, `refined` or `published`."
  formula, variables: "[The formula](#the-formula) and its variables, in words."
  domain: The range that the calibration runs cover. A binary outside it draws a warning.
  box: The range in which the formula may be evaluated, in the form of `domain`. Files of earlier releases have none.
  provenance: What the file was made from.
  quantities: The relation of each quantity, by its name.
  recalibration: The priors of the templates' parameters, or null.
  refinement: Whether refinement `helped` on binaries left out, with its figures. If not, the file keeps the fitted coefficients.
EosDomain:
  X, S_hat, kappa2T: The least and the greatest value of each variable.
  M_over_M_max: The same for M/M_max, if the calibration is EOS-aware.
Provenance:
  version: The version of nrpmw-calib that wrote the file.
  source: Whose simulations it rests on, if that is stated.
  settings: The settings that were used.
  base: The `name`, `sha256`, `source` and `ancestors` of the base, if there was one.
Relation:
  meaning: The quantity, in words.
  free_terms: The coefficients that were fitted.
  standard_errors: The standard error of each.
  covariance: Their covariance, in the order of `free_terms`. Runs of one binary do not count as independent.
  n_binaries: The number of distinct binaries among the runs.
  range: The least and the greatest measured value.
  scatter: How the runs scatter, from which `Calibration.interval` is computed.
  mean_residual: The mean of the residuals.
  outliers, dropped: The ids of the runs that lie far from the relation, and of those that the fit left out for that reason.
  bands: The `lower` and `upper` edges of 90% bands for the true mean, along `kappa2T`.
Scatter:
  residuals: >
    Rising quantiles of (fit − measured)/fit, for equal masses and no spin. The k-th of n stands at
    the probability k/(n + 1).
  n_binaries: The number of binaries that they come from.
Parts:
  eos_offsets: For each EOS, its `offset` above the relation and that offset's `error`, as shares, and its `n_binaries`.
OwnQuantity:
  declaration: As under [the setting `quantities`](settings.md#quantities).
RadiusRelation:
  n_binaries, n_eos: How many binaries and EOS it rests on.
Priors:
  names: The quantities, in the order of the lists below.
  sigma, bounds: The paper's prior of each recalibration δ is a normal of zero mean and this deviation, cut to these bounds.
  correlation: The correlation matrix of the relations' residuals.
  coverage: How well the prior of each direction's z holds, in their order.
  free_parameters: The spreads of the three free parameters, each by itself. Each is null if too few runs show it.
  joint: "[The learned prior](#drawing-from-the-learned-prior) of all 18 parameters."
JointPrior:
  coordinates: The names of the 17 coordinates.
  predictors: The names of the ten numbers on which their mean depends, which are `x` in the recipe.
  held: The range of each variable, beyond which it is held at the edge. M is in M☉.
  mean: A matrix with a row for each predictor. The coordinates' mean is `x @ mean`.
  root: A square root of the coordinates' covariance.
  bounds: The least and the greatest value of each coordinate.
  tail: The standard deviation of the logarithm of the shared scale. It makes the prior heavy-tailed.
  prompt: The collapse is prompt if a unit normal lies below the first eight predictors times these numbers.
  lifetime, lifetime_sigma: Otherwise the logarithm of the lifetime over M is normal, with its mean formed in that way, and this deviation.
  held_out: How `width` was chosen, on binaries left out. It is no test of the prior.

Base:
  base_version: The version of this format, which is 1.
  extractions: How the runs were measured. A base that was built on others may have several entries.
  fitted, refined: The two calibrations, each with [the keys above](#the-keys). The refined one may be null.
  runs: The usable calibration runs.
BaseRun:
  source: As in the manifest.
StandIn:
  unfaithfulness: That of the template to the waveform.
  noise: *noise
RunLikelihood:
  centre, rows, values: The terms of that likelihood.

Drift:
  drifted: Whether the gate fails, for a run or a relation.
  synthetic: Whether either calibration rests on a made-up run.
  eos_aware: Whether either calibration is EOS-aware.
  problems: What differs between the files as a whole, in words.
  quantities: The comparison of each relation, by its quantity's name.
  runs_added, runs_removed, runs_changed: The ids of those runs.
  remeasured: For each run whose file is unchanged, the quantities that moved.
  runs: The new and changed runs, judged much as in [`additions.csv`](files.md#additionscsv).
  unjudged: Those whose features are not at hand.
  settings_changed: The settings under `fit` that differ. They move relations with no change to any run.
  untraced: Why the shifts could not be traced to runs, or null.
  base: The base's name, if the old calibration is a base's. Such drift informs, and fails nothing.
RelationDrift:
  problems: The tolerances that the relation exceeds, in words.
  shift, peak_shift: The root mean square and the greatest size of its relative change, at the runs.
  box_shift: The greatest change anywhere in the box. It fails nothing.
  explained: The shift that added and removed runs would cause by chance.
  tolerance: The shift that is allowed.
  old_error, new_error: The relation's error in each file.
  coefficients: Each one's `old` and `new` value, and its change in `standard_errors`.
  cause: The runs that cause most of the shift, or null.
Cause:
  runs: The ids of those runs.
  in_the_fit: Whether most of the shift stays with every change undone, so that the method or its settings caused it.
  share: The share of the shift that goes when the changes to these runs are undone.
