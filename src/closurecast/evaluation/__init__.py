"""How far to trust a forecaster: cross-validation, the backtest and the effect audit."""
