"""A variance that weighs so many squared shocks that a step per row would be slow."""

from collections.abc import Callable, Generator

import numpy as np
from scipy import fft

from skfuzzyvol._checks import check_size
from skfuzzyvol._typing import Array


class Convolution:
    """The `Runner` of h[t] = w[0] + Σ w[i] · u²[t-i]. Its state is the latest squared shocks.

    `weights` maps the parameters to w, above its derivative by each of them.
    """

    def __init__(self, weights: Callable[[Array], Array]) -> None:
        self.weights = weights

    def run(self, vector: Array, state: Array, inputs: Array) -> tuple[Array, Array]:
        # Not by FFT, whose rounding would carry later rows into earlier results.
        weights, squares = self.weights(vector)[0], np.append(state, inputs[0] ** 2)
        variances = weights[0] + np.convolve(squares, weights[1:].clip(0), "valid")
        return np.log(variances), squares[-len(state) :, None].copy()

    def walk(self, vector: Array, state: Array, n_paths: int) -> Generator[Array, Array, None]:
        weights, depth = self.weights(vector)[0].clip(0), len(state)
        # All paths share what the observed rows add, and keep only their own shocks, newest first.
        shared = np.append(np.convolve(state[:, 0], weights[1:])[depth - 1 :], 0.0) + weights[0]
        own, step = np.empty((0, n_paths)), 0
        while True:
            inputs = yield np.log(shared[min(step, depth)] + weights[1 : 1 + len(own)] @ own)
            check_size("n_paths × the model's state", n_paths, len(own))
            own, step = np.vstack([inputs[0] ** 2, own[: depth - 1]]), step + 1

    def slopes(
        self, vector: Array, presample: Array, inputs: Array, shock_slopes: Array
    ) -> tuple[Array, Array]:
        table, shocks, n = self.weights(vector[:, 0]), inputs[0], inputs.shape[1]
        weights = np.vstack([table[0], vector[:, 1:].T @ table[1:]])
        constants, lagged = weights[:, :1], weights[:, 1:]
        reach = min(lagged.shape[1], n)
        size = fft.next_fast_len(n + reach, real=True)
        spectra = fft.rfft(lagged[:, :reach], size)
        products = spectra * fft.rfft(shocks**2, size)
        for k in np.flatnonzero(np.atleast_2d(shock_slopes).any(axis=0)):
            products[1 + k] += 2 * spectra[0] * fft.rfft(shocks * shock_slopes[..., k], size)
        sums = np.zeros((len(weights), n))
        sums[:, 1:] = fft.irfft(products, size, overwrite_x=True)[:, : n - 1]
        before = lagged[:, ::-1].cumsum(axis=1)[:, ::-1][:, :reach]
        sums[:, :reach] += presample[0, 0] * before
        sums[1:, :reach] += presample[0, 1:, None] * before[0]
        sums += constants
        return np.log(sums[0]), (sums[1:] / sums[0]).T
