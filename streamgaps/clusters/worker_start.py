"""The first import of the process that workers are forked from. Nothing else imports it."""

import gc

from streamgaps.garbage import RARELY

gc.set_threshold(*RARELY)
