# Overrides for `snakemake --cores N`. docs/configuration.md lists every setting and its default.
manifest: data_manifest.csv
results: results

sources:
  cache: downloads
  # core_clone: ~/CoRe_DB

# download:
#   ca_bundle: core.pem

# drift:
#   baseline: baseline.json
