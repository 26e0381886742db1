"""One model of a series: level + slope + seasons + holidays + regressors + events + noise."""
