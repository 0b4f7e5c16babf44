"""How hard an order pushes on log R, and the evidence for it."""
