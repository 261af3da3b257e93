"""The 95% interval of a ratio of two means, by resampling the trials as pairs.

Every resample is a sum with weights that are never negative and that do not depend on the scores. So a higher score
in any trial can only raise both ends of the interval. Intervals that adapt to the scores' spread or skew (Student's,
BCa, the bootstrap-t) lack that property: one huge error widens them on both sides. SciPy's bootstrap cannot resample
within links, and needs memory and time for every trial in every resample.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, stdtrit

RESAMPLES, SEED = 2000, 0
# More trials than this are summed in random blocks, which are resampled in their place. That bounds the time.
MOST_BLOCKS, FEWEST_BLOCKS_PER_LINK = 256, 8
# More links than this are no longer a few, and count as a sample of all that could have been recorded.
MOST_LINKS = 256
# Two trials say too little about a link's spread: on five such links, the interval missed 1 time in 5.
FEWEST_REPEATS = 3
# No resample goes beyond the best and the worst trial, and three trials all fall on one side of the truth one time in
# four. So with fewer degrees of freedom than this, each end moves out by a factor of two.
LEAST_FREEDOM, MARGIN_DB = 3, 3.0
# Sums of such scores stay finite, and a weight of zero still removes them.
_HIGHEST_SCORE = 1e290


def repeated_links(channel_index: NDArray[np.int32] | None) -> int:
    """How many matrices of a file these trials use, if they are few and each comes often enough; otherwise 0."""
    if channel_index is None or not len(channel_index) or channel_index.min() < 0:
        return 0
    counts = np.unique(channel_index, return_counts=True)[1]
    return len(counts) if len(counts) <= MOST_LINKS and counts.min() >= FEWEST_REPEATS else 0


def ratio_interval_db(scores: NDArray[np.float64], links: NDArray[np.int32] | None = None) -> tuple[float, float]:
    """The ends for 10·log₁₀(mean(scores[0])/mean(scores[1])); NaN with fewer than two trials.

    Args:
        scores: Linear, shape (2, trials).
        links: Each trial's link, to resample within each. Every link must come at least twice.

    Notes:
        A resample draws m − 1 of a link's m trials, which makes its variance unbiased. The ends are the percentiles
        at which a normal law has Student's 2.5% and 97.5% points, to allow for that variance being estimated.
    """
    trials = scores.shape[1]
    if trials < 2:
        return math.nan, math.nan
    order = np.random.default_rng(SEED).permutation(trials)
    counts = np.array([trials])
    if links is not None:
        order, counts = order[np.argsort(links[order], kind="stable")], np.unique(links, return_counts=True)[1]
    starts, weights = _resamples(tuple(counts.tolist()))
    ordered = np.minimum(scores[:, order], _HIGHEST_SCORE)
    # One link may hold nearly all of the error, so Student's point is that for one link's trials.
    rank = int(RESAMPLES * ndtr(stdtrit(_blocks(counts.min(), len(counts)) - 1, 0.025)))
    # Where the trials end within a pass through the file, the mean favours its first links. The interval also holds
    # the ratio in which all links count alike, so that the file's order cannot decide a verdict.
    weightings = [ordered, ordered / np.repeat(counts, counts)] if np.ptp(counts) else [ordered]
    ends = [_ranked(np.add.reduceat(each, starts, axis=1) @ weights, rank) for each in weightings]
    margin = MARGIN_DB * (trials - len(counts) < LEAST_FREEDOM)
    return float(np.min(ends)) - margin, float(np.max(ends)) + margin


def _ranked(sums: NDArray[np.float64], rank: int) -> NDArray[np.float64]:
    """Of the resamples' ratios in dB, those that are `rank` places from the lowest and from the highest."""
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = np.where(sums[0] == sums[1], 0, 10 * (np.log10(sums[0]) - np.log10(sums[1])))
    return np.sort(ratios)[[rank, -1 - rank]]


def _blocks(trials: int, links: int) -> int:
    return min(trials, max(MOST_BLOCKS // links, FEWEST_BLOCKS_PER_LINK))


@lru_cache(maxsize=4)
def _resamples(counts: tuple[int, ...]) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
    """For links with these numbers of trials: where each block starts, and the weights, shape (blocks, resamples)."""
    rng, sizes, weights = np.random.default_rng(SEED), [], []
    for count in counts:
        blocks = _blocks(count, len(counts))
        sizes.append(np.diff(np.arange(blocks + 1) * count // blocks))
        cells = rng.integers(blocks, size=(blocks - 1, RESAMPLES)) * RESAMPLES + np.arange(RESAMPLES)
        drawn = np.bincount(cells.ravel(), minlength=blocks * RESAMPLES).reshape(blocks, RESAMPLES)
        # A link keeps its share of every resample.
        weights.append(drawn * (count / (sizes[-1] @ drawn)))
    lengths = np.concatenate(sizes)
    return np.cumsum(lengths) - lengths, np.concatenate(weights)
