"""What the job that `streamgaps submit` queues runs, given the output folder and its own name."""

import argparse
import sys
from pathlib import Path

from streamgaps.cli import carry_out

if __name__ == "__main__":
    folder, stem = Path(sys.argv[1]), next(iter(sys.argv[2:]), None)
    sys.exit(carry_out(argparse.Namespace(handler="submitting:drive", out=folder, stem=stem)))
