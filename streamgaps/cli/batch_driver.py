"""What the job that `streamgaps submit` queues runs, given the output folder."""

import argparse
import sys
from pathlib import Path

from streamgaps.cli import carry_out

if __name__ == "__main__":
    sys.exit(carry_out(argparse.Namespace(handler="submitting:drive", out=Path(sys.argv[1]))))
