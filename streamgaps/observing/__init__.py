"""What is seen of a stream: its profiles, spectra and gaps, from stars or from a table."""

from streamgaps.observing.measuring import Seen
from streamgaps.observing.profile import QUANTITIES, Profile
from streamgaps.observing.settings import Observing
from streamgaps.observing.spectra import PAIRS
from streamgaps.observing.view import View

__all__ = ["PAIRS", "QUANTITIES", "Observing", "Profile", "Seen", "View"]
