"""The scan's tuned constants. benchmarks/scan_tuning.py writes this file; do not edit it."""

PRICES = {
    "first": 1.9,
    "second": 8.8,
    "moving_average": 5.0,
    "unit_root": -1.9,
    "drifting": 4.4,
    "step": 0.1,
    "kink": 10.2,
    "wandering_kink": 9.8,
    "smooth_kink": 2.3,
    "drift": 1.2,
    "trend": 0.4,
    "trend_persistence": 2.8,
    # Fixed. It sets how many shocks are modelled, which the objective does not see.
    "shock": -1.0,
    # Fixed. Any less, and a logistic curve with noise is cut into kinks.
    "further_kink": 5.0,
    # Fixed. Any less, and steps in a walk are dated as ramps that start too early.
    "ramp": 7.0,
    # Fixed. About 2 log of the number of spans that it is chosen from.
    "outage": 5.0,
    # Fixed. Any less, and a decay explains away a level that is raised for a while.
    "decay": 16.0,
    # Fixed. As much as one more coefficient of the noise.
    "slow_walk": 6.0,
    # Fixed. Any less, and a smooth trend explains away a single kink.
    "smooth": 14.0,
    # Fixed. Low, so that a GARCH is a ready rival of a break in volatility.
    "garch": 2.5,
    # Fixed. High, so that a GARCH has to be clear before it weighs the rows.
    "weighing": 7.0,
    # Fixed. The table of p-values absorbs it, but for further breaks.
    "volatility_break": 3.0,
}
