"""``common_breaks`` as a panel job."""

from rbreak_dist.jobs.common_breaks.job import CommonBreaksJob

__all__ = ["CommonBreaksJob"]
