"""Sends a message through Apprise, to URLs that are read from the environment and never shown."""

import logging
import os
import re
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from typing import Any, Literal, NamedTuple, Self

from pydantic import Field

from rbreak_dist.core.base.errors import InputError
from rbreak_dist.core.base.validation import Listed, Options

_EXAMPLE = "notify: {url_env: RBREAK_NOTIFY_URL, when: [changes, failure]}"


class NotifyOptions(Options):
    """Where messages go, and what they are sent for."""

    url_env: str = Field(pattern=r"^[A-Za-z_][A-Za-z0-9_]*$")
    when: Listed[Literal["changes", "failure"]] = Field(("changes", "failure"), min_length=1)

    @classmethod
    def from_file(cls, value: Any) -> Self:
        """Check a workflow's key. A refusal repeats nothing, in case a URL was put there."""
        if isinstance(value, dict) and value.keys() <= cls.model_fields.keys():
            with suppress(InputError):
                return cls(**{key: item for key, item in value.items() if item is not None})
        raise InputError(
            "notify takes url_env, the name of an environment variable that holds the URL (never "
            f"the URL itself), and when, one or both of changes and failure, as in {_EXAMPLE}"
        )

    @property
    def is_set(self) -> bool:
        return self.url_env in os.environ

    @property
    def is_off(self) -> bool:
        """A variable that is set to nothing turns messages off; one that is unset holds them."""
        return os.environ.get(self.url_env, "unset").strip() == ""


class Delivery(NamedTuple):
    """The outcome of one attempt."""

    reached: tuple[int, ...]
    """The places in the variable of the URLs that have the message."""
    error: str | None


def check_destinations(options: NotifyOptions) -> None:
    """Refuse a variable with which nothing could ever be sent. No service is contacted."""
    with _silenced():
        _destinations(options)


def send(
    options: NotifyOptions,
    title: str,
    body: str,
    *,
    is_failure: bool,
    reached: Collection[int] = (),
) -> Delivery:
    """Try each URL that the message has not yet ``reached``; raise as `check_destinations` does."""
    done = set(reached)
    with _silenced():
        destinations = _destinations(options)
        kind = "failure" if is_failure else "warning"
        for place, destination in enumerate(destinations):
            # A library's error may quote the URL, so none gets out.
            with suppress(Exception):
                if place not in done and destination.notify(body, title, kind, body_format="text"):
                    done.add(place)
    missed = [str(place + 1) for place in range(len(destinations)) if place not in done]
    which = f"URL {', '.join(missed)}" if len(destinations) > 1 else "the URL"
    error = (
        f"{which} in {options.url_env} did not accept the message; "
        f'to see why, run: apprise -vv -b test "${options.url_env}"'
    )
    return Delivery(tuple(sorted(done)), error if missed else None)


def _destinations(options: NotifyOptions) -> list[Any]:
    """Give each URL a sender of its own, so that one that is down makes no other get it twice."""
    name = options.url_env
    if not options.is_set:
        raise InputError(f"the environment variable {name} is not set; put an Apprise URL in it")
    try:
        from apprise import Apprise
    except ImportError:
        raise InputError("notify needs Apprise: pip install 'rbreak_dist[notify]'") from None
    senders = []
    for url in re.split(r"[\s,]+(?=[A-Za-z0-9]+://)", os.environ[name].strip()):
        senders.append(sender := Apprise())
        with suppress(Exception):
            sender.add(url)
    if not all(map(len, senders)):
        raise InputError(
            f"{name} holds something that Apprise does not take for a URL; a plain webhook is "
            "jsons://host/path, and `apprise --details` lists the services"
        )
    return senders


@contextmanager
def _silenced() -> Iterator[None]:
    """Apprise and the libraries beneath it put URLs in their logs and warnings, at every level."""
    before = logging.root.manager.disable
    logging.disable(logging.CRITICAL)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logging.disable(before)
