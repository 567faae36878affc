# Overrides for `snakemake --cores N`. docs/reference/settings.md lists every setting and its default.
# On Snakemake's command line a key has no dots: --config 'fit={form: paper}'.
manifest: data_manifest.csv
results: results
# To add a manifest of your own to the measured runs, with no download:
# base: core1_sacra_v3

# Some public runs stop at merger, and some addresses are unconfirmed, so allow more than usual.
max_failed_share: 0.5

sources:
  cache: downloads
  # core_clone: ~/CoRe_DB

# download:
#   ca_bundle: core.pem

# drift:
#   baseline: baseline.json
