"""Compiled loops for EM's arithmetic on parameters: the M-steps, and Gaussians' coefficients.

As numpy or torch calls, these would take longer than a short E-step.

The moments of a frame x about an origin o are (x - o)^2 and x - o for each feature, and then 1.
With missing values, a 1 or 0 for each feature comes before that, to say whether the frame has it.
"""

import math

from numpy.typing import NDArray

from odessa_torch.hmm.emissions.gaussians import MIN_COUNT
from odessa_torch.hmm.kernels.compiling import kernel

_MATRIX = "real[:, ::1]"
_LOG_2_PI = math.log(2 * math.pi)
_ROUNDINGS = 100  # A sum over many frames may be off by this many times the machine epsilon.
_LEAST_PROBABILITY = 1e-10
_UNVISITED = 1e-6  # the count below which a row of probabilities learns nothing


@kernel(*[_MATRIX] * 3, "real[::1], float64", _MATRIX, _MATRIX, returns="int64")
def gaussian_coefficients(
    weights: NDArray,
    means: NDArray,
    variances: NDArray,
    centre: NDArray,
    rounding: float,
    origins: NDArray,
    coefficients: NDArray,
) -> int:
    """Write each Gaussian's origin, and the coefficients of the moments that give log w N(x).

    The origin is the centre, unless half of the digits would cancel. Then it is the Gaussian's own
    mean. `rounding` is the machine epsilon. It returns how many Gaussians lie that far off.
    """
    (gaussians, size), far = means.shape, 0
    for g in range(gaussians):
        distance = 0.0
        for d in range(size):
            distance += (means[g, d] - centre[d]) * (means[g, d] - centre[d]) / variances[g, d]
        is_far = distance > 2 / math.sqrt(rounding)
        weight, far = weights[g // weights.shape[1], g % weights.shape[1]], far + is_far
        total = math.log(weight) if weight > 0 else -1e30  # A product may not carry -inf through.
        for d in range(size):
            origins[g, d] = means[g, d] if is_far else centre[d]
            offset, variance = means[g, d] - origins[g, d], variances[g, d]
            coefficients[g, d], coefficients[g, size + d] = -0.5 / variance, offset / variance
            constant = -0.5 * (_LOG_2_PI + math.log(variance) + offset * offset / variance)
            if coefficients.shape[1] > 2 * size + 1:
                coefficients[g, 2 * size + d] = constant
            else:
                total += constant
        coefficients[g, -1] = total
    return far


@kernel(_MATRIX, _MATRIX, "real[::1], float64, boolean", _MATRIX, _MATRIX)
def reestimate_gaussians(
    sums: NDArray,
    origins: NDArray,
    floor: NDArray,
    rounding: float,
    keeps_means: bool,
    means: NDArray,
    variances: NDArray,
) -> None:
    """The M-step from weighted sums of the moments, written over the means and variances.

    No variance falls below the floor, or below the rounding error of its mean or of its sums. One
    that is lower already is not raised, since that would cost likelihood.
    """
    gaussians, size = means.shape
    for g in range(gaussians):
        for d in range(size):
            count = sums[g, 2 * size + d if sums.shape[1] > 2 * size + 1 else 2 * size] * 1.0
            if count > MIN_COUNT:
                offset = sums[g, size + d] / count
                mean, variance = origins[g, d] + offset, sums[g, d] / count - offset * offset
                least = rounding * (_ROUNDINGS * offset * offset + rounding * mean * mean)
                if keeps_means:  # Add the squared distance from the fixed mean to the sample mean.
                    variance += (mean - means[g, d]) * (mean - means[g, d])
                else:
                    means[g, d] = mean
                variances[g, d] = max(variance, min(max(least, floor[d]), variances[g, d]))


@kernel(_MATRIX, _MATRIX)
def reestimate_probabilities(counts: NDArray, probabilities: NDArray) -> None:
    """The M-step for rows of probabilities, written over them: each count over its row's sum.

    What was impossible stays so, and what was possible stays above a floor. A row without counts
    keeps what it had.
    """
    rows, columns = counts.shape
    for row in range(rows):
        total = floored = 0.0
        for column in range(columns):
            total += counts[row, column]
        if total > _UNVISITED:
            for column in range(columns):
                if probabilities[row, column] > 0:
                    share = max(counts[row, column] / total, _LEAST_PROBABILITY)
                    probabilities[row, column], floored = share, floored + share
            for column in range(columns):
                probabilities[row, column] /= floored
