"""How a table holds its series, and its conversion to long form."""
