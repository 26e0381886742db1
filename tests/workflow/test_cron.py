from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from rbreak_dist.workflow.cron import Schedule


def utc(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC)


@pytest.mark.parametrize(
    ("line", "due"),
    [
        ("0 6 * * 1", "2025-01-06 06:00"),
        ("0 6 * * mon", "2025-01-06 06:00"),
        ("0 6 * * 0", "2025-01-05 06:00"),
        ("0 6 * * 7", "2025-01-05 06:00"),
        ("0 6 15 * 5", "2025-01-03 06:00"),
        # The 3rd is an odd day and a Friday; the 2nd a Thursday.
        ("0 0 */2 * 1", "2025-01-03 00:00"),
        ("0 0 */10 * thu", "2025-01-02 00:00"),
        ("0 0 20 * */2", "2025-01-02 00:00"),
        ("0 0 */10 * *", "2025-01-11 00:00"),
        ("0 0 */1 * 1", "2025-01-06 00:00"),
        ("0 0 * * */3", "2025-01-04 00:00"),
        ("0 0 29 2 *", "2028-02-29 00:00"),
        ("@hourly", "2025-01-01 01:00"),
        ("@daily", "2025-01-02 00:00"),
        ("@weekly", "2025-01-05 00:00"),
        ("@monthly", "2025-02-01 00:00"),
        ("@yearly", "2026-01-01 00:00"),
    ],
)
def test_lines_mean_what_they_mean_to_cron(line, due):
    wednesday = utc("2025-01-01 00:00")
    assert Schedule(line).after(wednesday) == utc(due)


def first_reaching(zone, day, hour, minute):
    """The first minute at which the wall clock shows a time of a day, or has passed it."""
    wanted = datetime(day.year, day.month, day.day, hour, minute)
    moment = wanted.replace(tzinfo=UTC) - timedelta(hours=15)
    while moment.astimezone(zone).replace(tzinfo=None) < wanted:
        moment += timedelta(minutes=1)
    return moment


@pytest.mark.parametrize(
    ("zone", "change"),
    [
        ("America/New_York", "2025-03-09"),
        ("America/New_York", "2025-11-02"),
        ("Europe/Berlin", "2025-03-30"),
        ("Europe/Berlin", "2025-10-26"),
        ("America/Santiago", "2025-09-07"),  # midnight does not exist
        ("Australia/Lord_Howe", "2025-04-06"),  # half an hour
    ],
)
@pytest.mark.parametrize(("hour", "minute"), [(0, 0), (1, 45), (2, 30), (6, 0)])
def test_a_daily_time_is_due_once_a_day_across_a_clock_change(zone, change, hour, minute):
    days = [utc(change) + timedelta(days=shift) for shift in range(-2, 4)]
    expected = [first_reaching(ZoneInfo(zone), day, hour, minute) for day in days]
    schedule = Schedule(f"{minute} {hour} * * *", zone)
    for quarter in range(-96, 192):
        moment = utc(change) + timedelta(minutes=15 * quarter)
        assert schedule.after(moment) == min(due for due in expected if due > moment)


@pytest.mark.parametrize("change", ["2025-03-09", "2025-11-02"])
def test_an_hourly_line_stays_an_hour_apart_across_a_clock_change(change):
    schedule = Schedule("0 * * * *", "America/New_York")
    for hours in range(24):
        moment = utc(change) + timedelta(hours=hours)
        assert schedule.after(moment) == moment + timedelta(hours=1)
