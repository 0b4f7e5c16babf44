"""Standardising inputs by the training rows alone."""

import numpy as np

WILDEST = 4  # Inputs further out, in standard deviations, are held there. `status` flags them.


def centre_and_spread(values: np.ndarray) -> np.ndarray:
    """Shape (2, columns), from the known values. A constant column gets an infinite spread."""
    known = np.ma.masked_invalid(values)
    centre, spread = known.mean(axis=0).filled(0), known.std(axis=0).filled(0)
    return np.stack([centre, np.where(spread > 1e-9, spread, np.inf)])


def standardised(values: np.ndarray, scaler: np.ndarray) -> np.ndarray:
    """An unknown value becomes the centre."""
    return np.nan_to_num((values - scaler[0]) / scaler[1]).clip(-WILDEST, WILDEST)
