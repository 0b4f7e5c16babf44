"""Least squares where each row touches only a short run of days, at a cost linear in days.

Days are cut into blocks as long as a row's reach. The normal matrix is then block tridiagonal,
and every step is a small dense product.
"""

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri


class BandedRows:
    """A square matrix whose row t holds `band[t]` in the columns t - width + 1 to t.

    Entries that would fall before column 0 must be zero. `block` is at least width - 1.
    """

    def __init__(self, band: np.ndarray, block: int) -> None:
        self.days, width = band.shape
        count = -(-self.days // block)
        # The rows of block k, spread over the columns of blocks k - 1 and k.
        self.blocks = np.zeros((count, block, 2 * block))
        outer, row, column = self.blocks.strides
        corner, strides = (block - width + 1) * column, (outer, row + column, column)
        diagonals = np.ndarray((count, block, width), float, self.blocks, corner, strides)
        diagonals[:] = _in_blocks(band, block)

    def times(self, values: np.ndarray) -> np.ndarray:
        """A @ values, for values of shape (days, columns)."""
        own = _in_blocks(values, self.blocks.shape[1])
        earlier = np.concatenate([np.zeros_like(own[:1]), own[:-1]])
        product = self.blocks @ np.concatenate([earlier, own], axis=1)
        return product.reshape(-1, values.shape[1])[: self.days]

    def transposed_times(self, values: np.ndarray) -> np.ndarray:
        """A.T @ values, for values of shape (days, columns)."""
        block = self.blocks.shape[1]
        product = self.blocks.mT @ _in_blocks(values, block)
        own = product[:, block:]
        own[:-1] += product[1:, :block]
        return own.reshape(-1, values.shape[1])[: self.days]


def column_sums(band: np.ndarray, days: int) -> np.ndarray:
    """Of the last rows of a banded matrix with `days` columns, laid out as for `BandedRows`."""
    rows, width = band.shape
    padded = np.zeros((width, rows + width))
    padded[:, :rows] = band.T
    # Read again with rows one shorter, each diagonal slides to the columns that it lies in.
    sums = padded.ravel()[:-width].reshape(width, -1).sum(axis=0)
    return np.concatenate([np.zeros(days), sums])[-days:]


def _in_blocks(values: np.ndarray, block: int) -> np.ndarray:
    padded = np.zeros((-(-len(values) // block) * block, values.shape[1]))
    padded[: len(values)] = values
    return padded.reshape(-1, block, values.shape[1])


class NormalMatrix:
    """H = ridge * I + the sum of A.T @ A over the parts, held as its Cholesky factor."""

    def __init__(self, *parts: BandedRows, ridge: float = 1e-8) -> None:
        count, self.block, _ = parts[0].blocks.shape
        block = self.block
        self.inverse_factor = np.empty((count, block, block))
        self.coupling = np.zeros((count, block, block))  # The factor's blocks below its diagonal.
        stacked = np.concatenate([part.blocks for part in parts], axis=1)
        before, own = stacked[1:, :, :block], stacked[:, :, block:]
        diagonal = own.mT @ own + ridge * np.eye(block)
        diagonal[:-1] += before.mT @ before
        below = own[1:].mT @ before
        for k in range(count):
            if k:
                coupling = self.coupling[k] = below[k - 1] @ self.inverse_factor[k - 1].T
                diagonal[k] -= coupling @ coupling.T
            factor, failed = dpotrf(diagonal[k].T, lower=True, overwrite_a=True)
            if failed:
                raise np.linalg.LinAlgError("the normal matrix is not positive definite")
            self.inverse_factor[k] = dtrtri(factor, lower=True, overwrite_c=True)[0]

    def solve(self, values: np.ndarray) -> np.ndarray:
        """inverse(H) @ values, for values of shape (days, columns)."""
        work = _in_blocks(values, self.block)
        for k in range(len(work)):
            work[k] = self.inverse_factor[k] @ (work[k] - self.coupling[k] @ work[k - 1])
        for k in reversed(range(len(work))):
            if k + 1 < len(work):
                work[k] -= self.coupling[k + 1].T @ work[k + 1]
            work[k] = self.inverse_factor[k].T @ work[k]
        return work.reshape(-1, values.shape[1])[: len(values)]

    def variances(self, rows: BandedRows) -> np.ndarray:
        """The diagonal of A @ inverse(H) @ A.T, by Takahashi's recursion from the last block."""
        block = self.block
        result = np.empty(rows.blocks.shape[:2])
        inverse_pivots = self.inverse_factor.mT @ self.inverse_factor
        covariance = inverse_pivots[-1]
        for k in reversed(range(len(result))):
            before, own = rows.blocks[k, :, :block], rows.blocks[k, :, block:]
            if k == 0:
                result[k] = _quadratic_forms(own, covariance)
                break
            # Block k - 1 is -gain.T @ block k, plus noise that is independent of block k.
            gain = self.coupling[k] @ self.inverse_factor[k - 1]
            result[k] = _quadratic_forms(own - before @ gain.T, covariance)
            result[k] += _quadratic_forms(before, inverse_pivots[k - 1])
            covariance = inverse_pivots[k - 1] + gain.T @ covariance @ gain
        return result.ravel()[: rows.days]


def _quadratic_forms(rows: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    return np.vecdot(rows @ matrix, rows)
