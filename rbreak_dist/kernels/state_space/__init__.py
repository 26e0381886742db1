"""The state-space model under the scan and the monitor: filter, smoother, seasons and GARCH."""
