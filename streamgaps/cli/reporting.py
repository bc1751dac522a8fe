"""`streamgaps report`."""

import argparse

from streamgaps.report.folder import REPORT, RESULTS, open_results
from streamgaps.report.page import write_report


def report(options: argparse.Namespace) -> None:
    folder = options.folder.parent if options.folder.name == RESULTS else options.folder
    write_report(open_results(options.folder), folder)
    print(folder / REPORT)
