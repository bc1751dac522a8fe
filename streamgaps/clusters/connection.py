"""A client, with whatever must be done to keep its workers coming."""

from collections.abc import Callable

from distributed import Client


class Connection:
    """A cluster that needs no tending."""

    def __init__(self, client: Client) -> None:
        self.client = client
        self.jobs: list[str] = []  # of workers, in the queue
        self.places: list[str] = []  # the clusters or servers that they are sent to
        self.login_host: str | None = None  # where the site profile names one
        self.note = ""  # why nothing is running, if so
        self.on_change: Callable[[], None] = lambda: None

    def tend(self, chunks_left: int) -> None:
        """Called often while there is work."""
