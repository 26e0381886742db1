import numpy as np
import pandas as pd
from scipy.signal import lfilter

QUICK = {"detect": {"breaks": "lwz", "pvalue": "none"}}


def noise(n_series, length, ar=0.0, seed=0):
    """Monthly series from 2000-01, called s0, s1 and so on."""
    shocks = np.random.default_rng(seed).normal(size=(length + 50, n_series))
    months = pd.period_range("2000-01", periods=length, freq="M").astype(str)
    names = [f"s{number}" for number in range(n_series)]
    return pd.DataFrame(lfilter([1], [1, -ar], shocks, axis=0)[50:], months, names)


def stepped(frame, name, first, size=20):
    """Raise one series from a month on."""
    return frame.assign(**{name: frame[name] + size * (frame.index >= first)})
