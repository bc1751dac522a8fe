"""A page of ours on the scheduler's dashboard. It shows whatever the driver last published."""

import json
from importlib import resources
from typing import Any

from distributed import Client, Scheduler
from distributed.utils import format_dashboard_link
from tornado import web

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


def _listening_at(dask_scheduler: Scheduler) -> tuple[str, int]:
    return dask_scheduler.http_server.address, dask_scheduler.http_server.port


class _Page(web.RequestHandler):
    def get(self) -> None:
        self.write(resources.files(__package__).joinpath("dashboard.html").read_bytes())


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
