"""What it takes to fill one folder of results, and so to repeat any of its rows."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from swig_paper.campaign.rows import Settings, run_event
from swig_paper.campaign.table import run_campaign
from swig_paper.effects.event import Event

Source = Callable[[int, int], Event]  # from an index and the catalogue's seed


class Campaign(NamedTuple):
    """The events of a folder. `source` and `more` are as in `run_event`."""

    settings: Settings
    indices: Sequence[int]
    source: Source | None = None
    more: Callable[..., dict[str, Any]] | None = None

    def run(self, folder: Path, most: int | None = None, **options: Any) -> None:
        """Run what the folder lacks of the first `most` events. Options go to `run_campaign`."""
        task = partial(run_event, source=self.source, more=self.more, checkpoints=folder.resolve())
        if indices := self.indices[:most]:
            run_campaign(self.settings, indices, folder, task=task, **options)
