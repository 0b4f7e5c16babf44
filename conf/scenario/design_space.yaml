# closurecast venues: policies A to F and regular testing from Yang et al.'s paper on reopening.
# The model is calibrated on the spring, then restarted from the counts of late June.
recovery_days: 4.7  # The mean generation interval. With null it is fitted, but only loosely.
start: 2020-07-01
restart: true
until: 2020-07-31
score: false  # None of these policies was carried out.

policies:  # Each starts from the strict policy, unless it is `like` the other.
  strict: {}
  no_distancing: {like: no_distancing}
  A_half_of_classes: {school: {open: 0.5}}
  B_small_classes: {school: {reopen: 1, close_above: 50}}
  C_most_offices: {work: {open: 0.75}}
  D_small_offices: {work: {reopen: 1, close_above: 50}}
  E_shorter_hours: {commercial: {open: 1, opening_time: 0.75}}
  F_capped_shops: {commercial: {reopen: 1, max_occupancy: 50}}
  test_every_7: {like: no_distancing, test_every_days: 7}
  test_every_14: {like: no_distancing, test_every_days: 14}
  test_every_21: {like: no_distancing, test_every_days: 21}
  test_every_28: {like: no_distancing, test_every_days: 28}
  test_every_35: {like: no_distancing, test_every_days: 35}
  most_open:  # The costs are an example.
    most_open: {r0: 1, costs: {work: 5, school: 3, commercial: 2}}

studies:
  california:
    region: California
    past:
      no_distancing: {}
      strict: {from: 2020-03-19, school: {open: 0}, work: {open: 0.5}, commercial: {open: 0.5}}
    fit_until: 2020-05-07

  georgia:
    region: Georgia
    domains: {home: {mean: 2.33}, school: {mean: 28.2}}
    past:
      no_distancing: {}
      strict: {from: 2020-04-03, school: {open: 0}, work: {open: 0.2}, commercial: {open: 0.2}}
    fit_until: 2020-04-23
