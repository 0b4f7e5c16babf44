_target_: closurecast.Ridge
penalties: [0.001, 0.01, 0.1, 0.3, 1, 3]
