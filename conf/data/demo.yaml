# Simulated counties with a known policy effect. Needs no network.
_target_: closurecast.simulate_panel
counties: 58
days: 365
states: 1
effect: -0.04  # the true change in log R_t for one level tighter
seed: 0
