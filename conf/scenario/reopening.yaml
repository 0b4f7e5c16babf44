# closurecast venues: four states reopen as in Table 7 of Yang et al.'s paper on reopening.
# Each is fitted only on the days before it reopened. The paper describes the strict policy of
# California alone, so the others' are read from mobility.
recovery_days: 4.7  # The mean generation interval. With null it is fitted, but only loosely.
until: 2020-06-30

studies:
  california:
    region: California
    past:
      no_distancing: {}
      strict: {from: 2020-03-19, school: {open: 0}, work: {open: 0.5}, commercial: {open: 0.5}}
    fit_until: 2020-05-07
    policies:
      reopening: {work: {reopen: 0.25}, commercial: {reopen: 0.5}}

  florida:
    region: Florida
    past:
      no_distancing: {}
      strict: {from: 2020-04-03, school: {open: 0}, mobility: {from: 2020-04-10, until: 2020-05-03}}
    fit_until: 2020-05-03
    policies:
      reopening: {work: {reopen: 0.5}, commercial: {reopen: 0.5}}

  new_york:
    region: New York
    past:
      no_distancing: {}
      strict: {from: 2020-03-22, school: {open: 0}, mobility: {from: 2020-03-29, until: 2020-05-14}}
    fit_until: 2020-05-14
    policies:
      reopening: {work: {reopen: 0.5}, commercial: {reopen: 0.5}}

  texas:
    region: Texas
    past:
      no_distancing: {}
      strict: {from: 2020-04-02, school: {open: 0}, mobility: {from: 2020-04-09, until: 2020-04-30}}
    fit_until: 2020-04-30
    policies:
      reopening: {work: {reopen: 0.25}, commercial: {reopen: 0.75}}
