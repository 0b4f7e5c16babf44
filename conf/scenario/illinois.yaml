# closurecast venues: the two Illinois experiments in Yang et al.'s paper on the mixing theorem.
region: Illinois
past:
  no_distancing: {from: 2020-03-10}
start: 2020-03-21  # The stay-at-home order.

policies:
  pessimistic: {transmission: 0.7829}  # The paper's two ratios of tau_eq.
  optimistic: {transmission: 0.5668}
  average: {mean_of: [optimistic, pessimistic]}

studies:
  first_response:
    fit_until: 2020-03-21
    until: 2020-04-04
    # Days of steady growth reveal neither of these.
    recovery_days: 4.7
    transition_days: 7
  later_week:
    prefix: ""
    fit_until: 2020-04-06
    until: 2020-04-13
  from_mobility:  # The later week again, with the ratios read from Google's data.
    fit_until: 2020-04-06
    until: 2020-04-13
    policies:
      pessimistic:
        mobility: {from: 2020-03-28, until: 2020-04-06, by: category}
      optimistic:
        mobility:
          from: 2020-03-28
          until: 2020-04-06
          by: category
          assume: {retail_and_recreation: 0, parks: 0, transit_stations: 0, grocery_and_pharmacy: 0.5}
      average: {mean_of: [optimistic, pessimistic]}
