"""Start workers on the nodes of the job that we are in, for sites where no node may submit.

Each node's workers are launched on their own, and stand in the pool where a job would, so a node
that loses its workers gets new ones. dask-jobqueue's SLURMRunner fixes every process at the start,
and has no counterpart for PBS.
"""

import contextlib
import os
import shutil
import signal
import subprocess
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

from streamgaps.clusters.answers import NotNowError, Outlook, Queued
from streamgaps.errors import InputError


class _Step(NamedTuple):
    name: str
    node: int
    launcher: subprocess.Popen[bytes]


class Steps:
    def __init__(self, nodes: int, cores: int) -> None:
        self.places = [""]
        self._nodes, self._cores = nodes, cores
        self._steps: dict[str, _Step] = {}
        self._launch_command(0)  # refuses now, if we are in no allocation

    def free_node(self) -> int:
        taken = {step.node for step in self._steps.values() if step.launcher.poll() is None}
        for node in range(self._nodes):
            if node not in taken:
                return node
        raise NotNowError("every node still has its former workers")

    def submit(self, script: Path, name: str, after: str | None = None) -> str:
        node = self.free_node()
        with script.with_suffix(".log").open("ab") as log:
            launcher = subprocess.Popen(
                [*self._launch_command(node), shutil.which("bash") or "/bin/bash", str(script)],
                # As variables, since an srun that is too old for one of them then ignores it.
                env=os.environ | {"SLURM_OVERLAP": "1", "SLURM_EXPORT_ENV": "ALL"},
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        self._steps[str(launcher.pid)] = _Step(name, node, launcher)
        return str(launcher.pid)

    def _launch_command(self, node: int) -> list[str]:
        if nodefile := os.environ.get("PBS_NODEFILE"):
            if node == 0:  # where the job's script, and so the driver, runs
                return []
            if not shutil.which("pbsdsh"):
                raise InputError(
                    "`pbsdsh` is not on the job's PATH. Add it in the profile's setup."
                )
            # The file has a line for each node under select=, and for each core under ppn=.
            lines = len(Path(nodefile).read_text().split())
            return ["pbsdsh", "-n", str(node * lines // self._nodes), "--"]
        if os.environ.get("SLURM_JOB_ID") and shutil.which("srun"):
            size = ["--nodes=1", "--ntasks=1", f"--cpus-per-task={self._cores}"]
            return ["srun", *size, f"--relative={node}", "--cpu-bind=none"]
        raise InputError(
            "The site profile sets `nodes`, and this is not inside a batch job with `srun` or "
            "`pbsdsh`. Use `streamgaps submit`, or take `nodes` out."
        )

    def listing(self, known: Collection[str] = ()) -> list[Queued]:
        self._steps = {id: step for id, step in self._steps.items() if step.launcher.poll() is None}
        return [Queued(id, step.name, Outlook.RUNNING) for id, step in self._steps.items()]

    def cancel(self, jobs: Collection[str]) -> str:
        launchers = [self._steps[job].launcher for job in jobs if job in self._steps]
        for sign in (signal.SIGTERM, signal.SIGKILL):
            for launcher in launchers:
                if launcher.poll() is None:
                    with contextlib.suppress(ProcessLookupError):
                        os.killpg(launcher.pid, sign)
            with contextlib.suppress(subprocess.TimeoutExpired):  # the next listing will show it
                for launcher in launchers:
                    launcher.wait(5)
        return ""
