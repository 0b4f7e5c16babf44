"""How far to trust a forecaster: cross-validation, backtests, the audit, and hubs."""
