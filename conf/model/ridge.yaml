# A linear baseline, in which a tighter order never raises R_t.
_target_: closurecast.Ridge
penalties: [0.001, 0.01, 0.1, 0.3, 1, 3]  # for each row; the best on held-out weeks is used
