"""A page of ours on the scheduler's dashboard. It shows whatever the driver last published."""

import json
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from importlib import resources
from pathlib import Path
from typing import Any

from distributed import Client, Scheduler
from distributed.utils import format_dashboard_link
from tornado import web

from streamgaps.files.disk import patiently

PAGE = "gaps"


def add_page(client: Client) -> None:
    client.run_on_scheduler(_add_routes)


def publish(client: Client, state: dict[str, Any]) -> None:
    client.set_metadata(PAGE, json.dumps(state))


def page_address(client: Client) -> str:
    """Dask's own link names the scheduler's address, where a dashboard on loopback is not."""
    host, port = client.run_on_scheduler(_listening_at)
    link = client.dashboard_link if host in ("0.0.0.0", "::") else format_dashboard_link(host, port)
    return str(link).removesuffix("status") + PAGE


def relay(snapshot: Path, port: int) -> ThreadingHTTPServer:
    """A server on this host's loopback for the same page, fed by the driver's `snapshot` of it."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            if self.path in ("/", f"/{PAGE}"):
                kind, body = "text/html", _page()
            elif self.path == f"/{PAGE}.json":
                state = patiently(snapshot.read_bytes) if snapshot.exists() else b"null"
                kind, body = "application/json", state
            else:
                self.send_error(404, "Dask's own pages are only on the driver's node")
                return
            self.send_response(200)
            self.send_header("Content-Type", kind)
            self.send_header("Cache-Control", "no-store")
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_: Any) -> None: ...

    return ThreadingHTTPServer(("127.0.0.1", port), Handler)


def _page() -> bytes:
    return resources.files(__package__).joinpath("dashboard.html").read_bytes()


def _listening_at(dask_scheduler: Scheduler) -> tuple[str, int]:
    return dask_scheduler.http_server.address, dask_scheduler.http_server.port


class _Page(web.RequestHandler):
    def get(self) -> None:
        self.write(_page())


class _State(web.RequestHandler):
    def initialize(self, scheduler: Scheduler) -> None:
        self._scheduler = scheduler

    def get(self) -> None:
        self.set_header("Content-Type", "application/json")
        self.set_header("Cache-Control", "no-store")
        self.write(self._scheduler.get_metadata([PAGE], default="null"))


def _add_routes(dask_scheduler: Scheduler) -> None:
    if PAGE in dask_scheduler.task_metadata:
        return
    dask_scheduler.set_metadata([PAGE], "null")
    routes: Any = [(f"/{PAGE}", _Page), (f"/{PAGE}.json", _State, {"scheduler": dask_scheduler})]
    dask_scheduler.http_application.add_handlers(".*$", routes)
