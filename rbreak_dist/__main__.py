"""``python -m rbreak_dist`` is the ``rbreak`` command."""

from rbreak_dist.cli.app import main

if __name__ == "__main__":
    main()
