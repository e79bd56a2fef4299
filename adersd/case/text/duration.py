"""This module parses spans of wall-clock time, as people and batch schedulers write them."""

import re

from adersd.case.errors import CaseError, shown

DURATION_FORMS = 'a duration such as "90s", "15m", "2h", "1h30m", "23:50:00" or "2-12:00:00"'

_MINUTE, _HOUR, _DAY = 60, 3600, 86400
_UNITS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), _MINUTE),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), _HOUR),
    **dict.fromkeys(("d", "day", "days"), _DAY),
}
_SLURM_FORMS = {  # the separators, and the seconds in each field
    "": (_MINUTE,),
    ":": (_MINUTE, 1),
    "::": (_HOUR, _MINUTE, 1),
    "-": (_DAY, _HOUR),
    "-:": (_DAY, _HOUR, _MINUTE),
    "-::": (_DAY, _HOUR, _MINUTE, 1),
}
_NUMBER = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[-+]?[0-9]{1,2})?"
_AMOUNT = rf"({_NUMBER}) *([a-z]+) *"
_MAX_LENGTH = 60


def parse_duration(text: str | float) -> float:
    """The seconds in "90s", "15m", "2h", "1h30m" or one of Slurm's time formats.

    As in Slurm, a bare number is minutes and "10:30" is minutes and seconds.
    """
    seconds = _seconds(str(text).strip().lower())
    if seconds is None:
        raise CaseError(f"must be {DURATION_FORMS}, not {shown(text)}")
    if seconds == 0:
        raise CaseError(f"must be longer than zero, not {shown(text)}")
    return seconds


def _seconds(text: str) -> float | None:
    if len(text) > _MAX_LENGTH:
        return None
    if re.fullmatch(rf"{_NUMBER}(?:[-:]{_NUMBER})*", text):
        sizes = _SLURM_FORMS.get(re.sub(_NUMBER, "", text))
        fields = re.findall(_NUMBER, text)
        return (
            sum(float(n) * size for n, size in zip(fields, sizes, strict=True)) if sizes else None
        )
    amounts = re.findall(_AMOUNT, text)
    if amounts and not re.sub(_AMOUNT, "", text) and all(unit in _UNITS for _, unit in amounts):
        return sum(float(n) * _UNITS[unit] for n, unit in amounts)
    return None
