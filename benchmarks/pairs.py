"""The share of pairs of runs that one tuner wins against another, with its interval."""

import numpy as np

RESAMPLES = 2000


def _wins(ours, theirs):
    # Rounding keeps the order of a sum from breaking a tie.
    ours, theirs = np.round(ours, 12)[:, None], np.round(theirs, 12)
    return (ours > theirs) + (ours == theirs) / 2


def pairs_won(ours, theirs):
    """Return each task's share, and as text their mean with its 95% interval.

    Both have a row of scores for each task. Ties count half. The interval comes from
    resampling both sets of runs, so it covers other seeds but not other tasks.
    """
    rng, shares, resampled = np.random.default_rng(0), [], []
    for wins in map(_wins, ours, theirs):
        a, b = (rng.multinomial(n, [1 / n] * n, RESAMPLES) for n in wins.shape)
        shares.append(wins.mean())
        resampled.append(((a @ wins) * b).sum(axis=1) / wins.size)
    low, high = np.quantile(np.mean(resampled, axis=0), [0.025, 0.975])
    return shares, f"{np.mean(shares):.2f} ({low:.2f} to {high:.2f})"


def show(label, ours, theirs):
    shares, mean = pairs_won(ours, theirs)
    print(f"{label:<40}{mean}  ", *(f"{share:.2f}" for share in shares), flush=True)
