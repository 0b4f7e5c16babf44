# closurecast distancing: what if the United States had begun to distance two weeks earlier?
region: US
start: 2020-03-08  # The start of us_spring_2020, two weeks earlier.
until: 2020-05-02
score: false
refit: {from: 2020-03-22, until: 2020-05-02}

runs:
  # The index moves 14 days back, and then stays at 55 where it really slid.
  earlier: {constants: published, shift_days: -14, index: {2020-03-28: 55}}
  earlier_refit: {constants: refit, shift_days: -14, index: {2020-03-28: 55}}
  as_it_was: {constants: published}
  as_it_was_refit: {constants: refit}
