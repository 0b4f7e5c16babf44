# closurecast distancing: Newell's free run for the United States, with no correction on the way.
region: US
start: 2020-03-22
until: 2020-05-02
refit: {from: 2020-03-22, until: 2020-05-02}
check_until: 2020-05-31  # Also score every state, and the days after the refit.

runs:
  published: {constants: published}
  refit: {constants: refit}
