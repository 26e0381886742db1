"""Sizes past which work is refused at once instead of running for days or filling memory."""

MAX_ROWS = 1_000_000
MAX_TERMS = 100
MAX_BREAKS = 100
MAX_SEASON_ESTIMATED = 24  # longer cycles are fitted, but get no standard errors
MAX_SEASON = 10_080  # the minutes of a week
MAX_COEFFICIENTS = 1_000  # terms times regimes
MAX_RESTARTS = 100_000
MAX_CHAINS = 10_000
MAX_REPLICATIONS = 10_000_000
MAX_DRAWS = 200_000_000  # replications times cells of one table
MAX_RESTRICTION_CHARACTERS = 20_000
MAX_UNPACKED_BYTES = 4 * 2**30
MAX_HELD_BYTES = 2**29  # of a workbook, a download or a pipe, which are held in memory
MAX_SHEET_CELLS = 20_000_000
MAX_HELD_CELLS = 100_000_000  # of a table that cannot be read in pieces
