"""A campaign of events that take half a second: FOLDER EVENTS [SCHEDULER]. Event 3 fails."""

import os
import signal
import sys
import time
from pathlib import Path

from swig_paper import configuration
from swig_paper.campaign.rows import Settings, failure
from swig_paper.campaign.table import run_campaign

if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores Ctrl-C
    folder, events, *scheduler = sys.argv[1:]
    fingerprint = Settings(configuration()).fingerprint()

    def task(_, index):
        time.sleep(0.5)
        row = (
            failure(ValueError("bad,\n'event'"))
            if index == 3
            else {"audit_passed": True, "square": index**2}
        )
        return row | {"pid": os.getpid(), "fingerprint": fingerprint}

    run_campaign(
        Settings(configuration()),
        range(int(events)),
        Path(folder),
        *scheduler or [None, 2],
        task=task,
    )
