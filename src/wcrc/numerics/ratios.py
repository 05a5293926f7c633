"""Ratios and shares that are defined where the denominator is zero."""

import numpy as np


def divide(top: np.ndarray, bottom: np.ndarray, otherwise: float = 0.0) -> np.ndarray:
    """Return ``top / bottom``, or `otherwise` where `bottom` isn't positive."""
    result = np.full(np.broadcast_shapes(np.shape(top), np.shape(bottom)), otherwise, float)
    return np.divide(top, bottom, out=result, where=bottom > 0)


def normalise(values: np.ndarray) -> np.ndarray:
    """Return shares that add up to 1 along the last axis, or zeros."""
    return divide(values, values.sum(axis=-1, keepdims=True))
