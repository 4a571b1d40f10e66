"""Chi-square statistics, and running figures that take the same memory for any flight."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from relnav.geometry import Array

_SAMPLE_LIMIT = 2**15


def chi_square_bounds(
    dof: float, samples: float = 1, confidence: float = 0.95
) -> tuple[float, float]:
    """The two-sided bounds on the mean of independent chi-square values with `dof` degrees."""
    tail = (1.0 - confidence) / 2
    low, high = chdtri(dof * samples, [1.0 - tail, tail]) / samples
    return float(low), float(high)


def normalised_squares(errors: Array, covariances: Array) -> Array:
    """`e^T P^-1 e` for errors (n, k) and covariances (n, k, k); NaN where P is not invertible."""
    identity = np.eye(errors.shape[1])
    finite = np.isfinite(errors.sum(axis=1) + covariances.sum(axis=(1, 2)))
    covariances = np.where(finite[:, None, None], covariances, identity)
    usable = finite & (np.linalg.det(covariances) > 0)
    errors = errors[usable]
    squares = np.full(len(usable), np.nan)
    weighted = np.linalg.solve(covariances[usable], errors[..., None])[..., 0]
    squares[usable] = (errors * weighted).sum(axis=1)
    return squares


def track_to_track(
    differences: Array, first: Array, second: Array, cross: Array | None = None
) -> Array:
    """`y = d^T (P11 + P22 - P12 - P21)^-1 d`, for differences d (n, 3) between two attitudes.

    It is chi-square with three degrees of freedom if both, with covariances `first` and `second`
    ((n, 3, 3) or (3, 3)), are of one true attitude. `cross` is P12, by default zero.
    """
    covariances = first + second
    if cross is not None:
        covariances = covariances - cross - np.swapaxes(cross, -1, -2)
    return normalised_squares(differences, np.broadcast_to(covariances, (len(differences), 3, 3)))


def correlation_length(values: Array) -> float:
    """How many successive values are worth one independent one: `1 + 2 sum(autocorrelation)`.

    The sum ends at the first pair of lags that is not positive (Geyer's initial sequence).
    """
    centred = values - values.mean()
    spectrum = np.fft.rfft(centred, 2 ** (2 * len(values)).bit_length())
    covariances = np.fft.irfft(np.abs(spectrum) ** 2)[: len(values) // 2 * 2]
    if len(values) < 4 or covariances[0] <= 0:
        return 1.0
    pairs = covariances.reshape(-1, 2).sum(axis=1) / covariances[0]
    return max(1.0, 2.0 * float(pairs[np.logical_and.accumulate(pairs > 0)].sum()) - 1.0)


class Sample:
    """All the values given, in order; of very many, every second, fourth, and so on."""

    def __init__(self, shape: tuple[int, ...] = ()) -> None:
        self.count = 0
        self.values: Array = np.empty((0, *shape))
        self._stride = 1

    def extend(self, values: Array) -> None:
        """Take further values."""
        due = values[-self.count % self._stride :: self._stride]
        self.values = np.concatenate((self.values, due))
        self.count += len(values)
        while len(self.values) > _SAMPLE_LIMIT:
            self.values, self._stride = self.values[::2], 2 * self._stride

    def median(self) -> float | None:
        """Of the values that are known, if any is."""
        known = self.values[np.isfinite(self.values)]
        return float(np.median(known)) if len(known) else None


@dataclass(frozen=True)
class Consistency:
    """A statistic that is chi-square distributed if the stated covariance is right."""

    dof: float
    """The degrees of freedom, which is what the mean should be."""
    mean: float
    bounds: tuple[float, float]
    """95 % bounds on the mean of `independent_samples` values."""
    independent_samples: float
    """What the values are worth, given that a filter's errors persist from one to the next."""
    inside: float
    """The share of single values inside their own two-sided 95 % bounds."""

    @property
    def consistent(self) -> bool:
        """Whether the mean is inside its bounds."""
        return self.bounds[0] <= self.mean <= self.bounds[1]


class ConsistencyTally:
    """Gathers a Consistency."""

    def __init__(self, one_draw: bool = False) -> None:
        """With `one_draw` all the values are worth one, as when they share a constant error.

        Their autocorrelation cannot show that, being taken about their mean.
        """
        self._one_draw = one_draw
        self._sample = Sample()
        self._sum = self._dof = self._inside = 0.0

    def extend(self, values: Array, dof: Array | int) -> None:
        """Take values with their degrees of freedom, leaving out NaN and those with none."""
        known = np.isfinite(values) & (np.asarray(dof) > 0)
        values, dofs = values[known], np.broadcast_to(dof, known.shape)[known]
        for each in np.unique(dofs):
            (low, high), alike = chi_square_bounds(each), values[dofs == each]
            self._inside += int(((low <= alike) & (alike <= high)).sum())
        self._sum += float(values.sum())
        self._dof += float(dofs.sum())
        self._sample.extend(values / dofs)

    def result(self) -> Consistency | None:
        """None without values."""
        count, kept = self._sample.count, self._sample.values
        if not count:
            return None
        independent = 1.0 if self._one_draw else len(kept) / correlation_length(kept)
        dof = self._dof / count
        bounds = chi_square_bounds(dof, independent)
        return Consistency(dof, self._sum / count, bounds, independent, self._inside / count)
