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
    # Fixed. Low, so that a GARCH is a ready rival of a break in volatility.
    "garch": 2.5,
    # Fixed. High, so that a GARCH has to be clear before it weighs the rows.
    "weighing": 7.0,
    # Fixed. The table of p-values absorbs it, but for further breaks.
    "volatility_break": 3.0,
}
