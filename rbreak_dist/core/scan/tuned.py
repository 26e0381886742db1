"""The scan's tuned constants. benchmarks/scan_tuning.py writes this file; do not edit it."""

PRICES = {
    "first": 2.0,
    "second": 7.0,
    "moving_average": 7.0,
    "unit_root": -1.8,
    "drifting": 4.0,
    "shock": -1.0,
    "step": 0.0,
    "kink": 10.5,
    "wandering_kink": 8.0,
    "smooth_kink": 3.0,
    "drift": 1.5,
    "trend": 0.8,
    "trend_persistence": 3.3,
    "garch": 2.5,
    "weighing": 7.0,
    "volatility_break": 3.0,
}
