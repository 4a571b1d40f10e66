"""Proposes time shifts. The angle turned in a given time is the same in every frame."""

import numpy as np
from scipy.signal import correlate, find_peaks

from relnav.calibration._clean_stream import CleanStream, TrackPair
from relnav.geometry import Array

_SPANS = (0.25, 1.5)  # s; the short one resolves quick motion, the long one slow motion in noise
_FINEST_STEP = 0.02  # s
_MOST_STEPS = 400_000
_PEAKS = 6
_FEWEST_SHARED = 8


def likely_shifts(tracks: TrackPair, low: float, high: float, overlap: float) -> list[float]:
    """The shifts from `low` to `high` at which angular speeds agree best, for `overlap` seconds."""
    period = max(tracks.r.period, tracks.q.period)
    longest = max(tracks.r.duration, tracks.q.duration)
    step = max(_FINEST_STEP, period / 4, longest / _MOST_STEPS)
    found: list[float] = []
    for span in _SPANS:
        r, q = (_angles_turned(track, step, max(span, period)) for track in (tracks.r, tracks.q))
        shifts = step * np.arange(1 - len(r), len(q))
        scores = _agreement(r, q, max(_FEWEST_SHARED, (overlap - span) / step / 2))
        scores[(shifts < low - step) | (shifts > high + step)] = 0.0
        peaks, _ = find_peaks(scores, height=1e-9, distance=max(1.0, span / step))
        found += shifts[peaks[np.argsort(-scores[peaks])[:_PEAKS]]].tolist()
    return found


def _angles_turned(track: CleanStream, step: float, span: float) -> Array:
    """The angle turned in `span` seconds, every `step`; NaN where the track has a gap."""
    times = np.arange(0.0, track.duration, step)
    known = track.covers(times) & track.covers(times + span)
    before, after = track.quaternions(times[known]), track.quaternions(times[known] + span)
    angles = np.full(len(times), np.nan)
    angles[known] = 2.0 * np.arccos(np.minimum(np.abs(np.einsum("ni,ni->n", before, after)), 1.0))
    if known.any():  # a tracker's jump would otherwise outweigh all the real motion
        angles = np.minimum(angles, np.percentile(angles[known], 98))
    return angles


def _agreement(r: Array, q: Array, fewest: float) -> Array:
    """For every lag, the significance of the correlation over the samples that both have."""

    def sums(of_r: Array, of_q: Array) -> Array:
        return correlate(of_q, of_r, method="fft")

    has_r, has_q = np.isfinite(r).astype(float), np.isfinite(q).astype(float)
    r, q = np.nan_to_num(r), np.nan_to_num(q)
    counts = np.maximum(sums(has_r, has_q), 1.0)
    sum_r, sum_q = sums(r, has_q), sums(has_r, q)
    spread_r = np.maximum(sums(r * r, has_q) - sum_r**2 / counts, 1e-9)
    spread_q = np.maximum(sums(has_r, q * q) - sum_q**2 / counts, 1e-9)
    correlation = (sums(r, q) - sum_r * sum_q / counts) / np.sqrt(spread_r * spread_q)
    fisher = np.arctanh(np.clip(correlation, 0.0, 1.0 - 1e-6))
    return np.where(counts >= fewest, fisher * np.sqrt(counts), 0.0)
