"""The scan's tuned constants. benchmarks/scan_tuning.py writes this file; do not edit it."""

PRICES = {
    "first": 2.2,
    "second": 9.2,
    "unit_root": -1.0,
    "buried": -2.1,
    "drifting": 5.0,
    "step": 0.8,
    "kink": 10.6,
    "wandering_kink": 9.2,
    "smooth_kink": 2.5,
    "drift": 1.0,
    "trend": 1.0,
    "trend_persistence": 3.3,
    # Fixed. It sets how many shocks are modelled, which the objective does not see.
    "shock": -1.0,
    # Fixed. Tuned freely, it falls until a plain step passes for wandering.
    "moving_average": 7.0,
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
