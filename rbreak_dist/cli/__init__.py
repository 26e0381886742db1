"""The ``rbreak`` command: arguments and printing only."""
