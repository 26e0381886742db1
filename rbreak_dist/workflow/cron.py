"""A cron line in a time zone, and the moments at which it falls due."""

from dataclasses import dataclass
from datetime import UTC, datetime
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

from cronsim import CronSim, CronSimError

from rbreak_dist.core.base.errors import InputError, suggestion

_NICKNAMES = {
    "@hourly": "0 * * * *",
    "@daily": "0 0 * * *",
    "@midnight": "0 0 * * *",
    "@weekly": "0 0 * * 0",
    "@monthly": "0 0 1 * *",
    "@yearly": "0 0 1 1 *",
    "@annually": "0 0 1 1 *",
}
_ANY_MOMENT = datetime(2025, 1, 1, tzinfo=UTC)


@dataclass(frozen=True)
class Schedule:
    """When a workflow runs.

    Examples
    --------
    >>> mondays = Schedule("0 6 * * 1", "Europe/Paris")
    >>> mondays.spelled(mondays.after(datetime(2025, 7, 1, tzinfo=UTC)))
    'Mon 2025-07-07 06:00 CEST'
    """

    line: str
    timezone: str = "UTC"

    def __post_init__(self) -> None:
        try:
            # A sixth field means seconds to some programs and years to others.
            if len(self._fields.split()) != 5:
                raise CronSimError("it needs five fields")
            self.after(_ANY_MOMENT)
        except (CronSimError, StopIteration) as error:
            reason = str(error).lower() or "it never falls due"
            raise InputError(
                f"schedule={self.line!r:.80} is not valid ({reason}): give minute, hour, day, "
                'month and weekday, such as "0 6 * * 1", or "@hourly", "@daily", "@weekly", '
                '"@monthly" or "@yearly"'
            ) from None

    def __str__(self) -> str:
        return f'"{self.line}" in {self.timezone}'

    def after(self, moment: datetime) -> datetime:
        """Give the first time, in UTC, that is due strictly after a moment."""
        times = CronSim(self._fields, moment.astimezone(zone_named(self.timezone)))
        # In the second pass of a repeated hour, cronsim can answer with a time of the first.
        while (due := next(times).astimezone(UTC)) <= moment:
            pass
        return due

    def spelled(self, moment: datetime) -> str:
        """Write a moment on this schedule's own clock."""
        return f"{moment.astimezone(zone_named(self.timezone)):%a %Y-%m-%d %H:%M %Z}"

    @property
    def _fields(self) -> str:
        fields = _NICKNAMES.get(self.line.strip().lower(), self.line).split()
        # After a star, even that of */2, cronsim wants both the day and the weekday to match. Here,
        # as in Kubernetes, either will do unless one of the two allows every day.
        for place, every in ((2, "1-31"), (4, "0-6")) if len(fields) == 5 else ():
            is_free = bool({"*", "*/1"} & set(fields[place].split(",")))
            fields[place] = "*" if is_free else fields[place].replace("*", every)
        return " ".join(fields)


def zone_named(name: str) -> ZoneInfo:
    """Find an IANA time zone."""
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        hint = suggestion(name, sorted(available_timezones()))
        hint = hint if hint.endswith("?") else "give a name such as UTC or America/New_York"
        raise InputError(f"timezone={name!r:.80} is not known; {hint}") from None
