"""Under pytest, notebooks compare their data with figures/ and write nothing."""

import os

from fsclib.report.output import CHECKING

os.environ[CHECKING] = "1"


def pytest_collectstart(collector):
    """nbval compares each output as plain text, so its other forms need no comparing."""
    if hasattr(collector, "skip_compare"):
        collector.skip_compare += "text/html", "image/svg+xml"
