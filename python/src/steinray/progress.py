"""A running job's notes, its stage and a progress bar, on stderr. The bar is plain text, which a notebook shows too."""

import sys
from typing import Any, Self

from tqdm import tqdm

from .program import Event, log_warning, reworded

BAR = "{desc}: {n_fmt}/{total_fmt} |{bar:20}| {elapsed}<{remaining}{postfix}"


class Progress:
    """Shows the events of the binary. Warnings go to the log, whether or not the rest is `visible`."""

    def __init__(self, visible: bool) -> None:
        self._visible = visible
        self._bar: tqdm[Any] | None = None
        # What the job is doing before its first iteration.
        self._activity: tqdm[Any] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for line in (self._activity, self._bar):
            if line is not None:
                line.close()

    def show(self, event: Event) -> None:
        if "warning" in event:
            with tqdm.external_write_mode(file=sys.stderr):
                log_warning(event)
        elif self._visible and "text" in event:
            tqdm.write(reworded(event["text"]), file=sys.stderr)
        elif self._visible and "iteration" in event:
            self._step(event)
        elif self._visible and "activity" in event:
            self._tell(event)

    def _tell(self, event: Event) -> None:
        words = event["activity"] + (f", tasks done: {event['tasks']}" if event["tasks"] else "")
        if self._bar is not None:
            self._bar.refresh()
        elif self._activity is None:
            self._activity = tqdm(desc=words, bar_format="{desc} [{elapsed}]", leave=False)
        else:
            self._activity.set_description_str(words)

    def _step(self, event: Event) -> None:
        if self._bar is None:
            if self._activity is not None:
                self._activity.close()
            # A job that was interrupted does not start at its first iteration.
            done = event["iteration"] - 1
            self._bar = tqdm(desc=event["stage"], total=event["iterations"], initial=done, bar_format=BAR)
        self._bar.total = event["iterations"]
        self._bar.set_description_str(event["stage"], refresh=False)
        if event["rms"] is not None and event["chi2"] is not None:
            self._bar.set_postfix_str(f"misfit {1000 * event['rms']:.3g} ms, chi2 {event['chi2']:.3g}", refresh=False)
        self._bar.update(event["iteration"] - self._bar.n)
