"""`streamgaps check`."""

import argparse
import textwrap

from streamgaps.cli.display import say
from streamgaps.clusters.checking import check_site
from streamgaps.clusters.site import load_site
from streamgaps.errors import InputError

_MARKS = {True: "ok", False: "CHANGE", None: "not known"}


def check(options: argparse.Namespace) -> None:
    verdicts = check_site(load_site(options.cluster, nodes=options.nodes), options.out, say)
    for topic, good, words in verdicts:
        first, _, quoted = words.partition("\n")
        start = f"{_MARKS[good]:<10}{topic + ':':<15}"
        print(
            textwrap.fill(
                first, 100, initial_indent=start, subsequent_indent=" " * len(start),
                break_long_words=False, break_on_hyphens=False,
            )
        )  # fmt: skip
        if quoted:
            print(textwrap.indent(quoted, " " * len(start)))
    if faults := [one.topic for one in verdicts if one.good is False]:
        raise InputError(f"{options.cluster}: see above for what to change: {', '.join(faults)}.")
    if doubts := [one.topic for one in verdicts if one.good is None]:
        raise InputError(f"{options.cluster}: nothing failed, but not known: {', '.join(doubts)}.")
    print("This site profile works.")
