"""Label snapshots so that a legend tells them apart."""

import tomllib
from collections.abc import Sequence
from contextlib import suppress

from adersd.post.snapshot import Snapshot

_MOST_SETTINGS = 3


def labels_of(snapshots: Sequence[Snapshot]) -> list[str]:
    """The names if all differ; else the few settings that do; else the folders; else numbers."""
    settings = [_settings(snapshot) for snapshot in snapshots]
    keys = dict.fromkeys(key for own in settings for key in own)
    differing = [key for key in keys if len({own.get(key) for own in settings}) > 1]
    named = differing if len(differing) <= _MOST_SETTINGS else []
    candidates = [
        [snapshot.name for snapshot in snapshots],
        [", ".join(f"{key[1]} = {own.get(key, 'default')}" for key in named) for own in settings],
        [snapshot.path.parent.name for snapshot in snapshots],
        [snapshot.path.stem for snapshot in snapshots],
    ]
    distinct = (labels for labels in candidates if len(set(labels)) == len(labels))
    return next(distinct, [f"{snapshot.name} ({n})" for n, snapshot in enumerate(snapshots, 1)])


def shared_title(snapshots: Sequence[Snapshot], with_time: bool = True) -> list[str]:
    """What all of them have in common."""
    facts = [
        [snapshot.name, f"order {snapshot.order}", f"t = {snapshot.time:.6g}" * with_time]
        for snapshot in snapshots
    ]
    return [same[0] for same in zip(*facts, strict=True) if same[0] and len(set(same)) == 1]


def _settings(snapshot: Snapshot) -> dict[tuple[str, str], str]:
    settings = {
        ("scheme", "order"): str(snapshot.order),
        ("mesh", "elements"): "\N{MULTIPLICATION SIGN}".join(map(str, snapshot.elements)),
        ("time", "t"): f"{snapshot.time:.6g}",
    }
    with suppress(tomllib.TOMLDecodeError):
        for section, table in tomllib.loads(snapshot.case).items():
            if isinstance(table, dict) and section not in ("output", "time"):
                for key, value in table.items():
                    shown = section if key == "enabled" else key
                    settings.setdefault((section, shown), str(value))
    return settings
