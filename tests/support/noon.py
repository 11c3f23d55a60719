"""Keeps the plans of a service on the real clock from depending on when a check runs."""

from datetime import UTC, datetime


def zone_at_noon():
    """A time zone in which it is now between 12:00 and 13:00."""
    return f"Etc/GMT{datetime.now(UTC).hour - 12:+}"
