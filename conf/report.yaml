out: null
run: null
backtest: null  # null looks beside the run for the newest one of the same data and model
audit: null
