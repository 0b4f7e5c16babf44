# closurecast distancing: Newell's three outlooks for May 2020, and the measures behind them.
region: US
start: 2020-05-01
until: 2020-05-31

runs:
  ip_2: {ip: 2}
  ip_3: {ip: 3}
  ip_7: {ip: 7}
  # The index has been at 30 all along, and masks and ventilation cut IP to a share of itself.
  index_30_at_15_percent: {index: {2020-04-01: 30}, transmission_factor: 0.15}
  index_30_at_25_percent: {index: {2020-04-01: 30}, transmission_factor: 0.25}
  index_30_at_50_percent: {index: {2020-04-01: 30}, transmission_factor: 0.5}
