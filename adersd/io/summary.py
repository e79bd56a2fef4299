"""Write and read summary.json, which says how a run ended, what it cost, and its errors."""

import json
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Literal, TypeAlias

from adersd.io.atomic import replacing

Status: TypeAlias = Literal["finished", "max_steps", "failed", "interrupted"]
Errors: TypeAlias = dict[str, dict[str, float]]  # by field, then by "l1", "l2" and "linf"


@dataclass(frozen=True)
class Summary:
    """The keys of summary.json, which docs/reference/output.md explains."""

    name: str
    status: Status
    reason: str
    time: float
    steps: int
    points: int
    rhs_evaluations: int
    solver_seconds: float
    compile_seconds: float
    threads: int
    ranks: int
    errors: Errors
    adersd_version: str
    steady: bool = field(default=False, kw_only=True)
    profile: dict[str, float] = field(default_factory=dict, kw_only=True)  # seconds by stage


def write_summary(path: Path, summary: Summary) -> None:
    content = {key.name: getattr(summary, key.name) for key in fields(Summary)}
    if not summary.profile:
        del content["profile"]
    with replacing(path) as partial:
        partial.write_text(json.dumps(content, indent=2, allow_nan=False) + "\n", encoding="utf-8")


def read_summary(path: Path) -> Summary | None:
    """Read a summary. Return None if there is no such file, or it is not a summary."""
    try:
        content = {"profile": {}, "steady": False} | json.loads(path.read_bytes())
        return Summary(**{key.name: content[key.name] for key in fields(Summary)})
    except (OSError, ValueError, TypeError, KeyError):
        return None
