"""`streamgaps report`."""

import argparse

from streamgaps.files import ours
from streamgaps.report import folder as ring_folder
from streamgaps.report import page, simulation_folder, simulation_page


def report(options: argparse.Namespace) -> None:
    folder = simulation_folder.results_store(options.folder).parent
    if simulation_folder.holds_simulation(options.folder):
        simulation_page.write_report(simulation_folder.open_results(options.folder), folder)
    else:
        results = ring_folder.open_results(options.folder)
        ours.check(folder, ring_folder.report_files(folder))
        page.write_report(results, folder)
    print(folder / ring_folder.REPORT)
