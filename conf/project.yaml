defaults:
  - _self_
  - data: null  # the data saved with the run
  - parallel: local

out: null
run: null
date: null  # the latest
regions: null  # all; or names and FIPS codes, as [Mono,06019]
report: true  # false writes projections.csv alone
interval: 0.8
likely: 0.667
