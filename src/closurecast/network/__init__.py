"""The monotonic network: its features, layers and training, and the Forecaster made of them."""
