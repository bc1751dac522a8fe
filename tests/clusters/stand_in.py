"""A scheduler that misbehaves to order, behind commands that print what SLURM's and PBS's print.

The commands are shell scripts that call this process on loopback. Its jobs run here too, a driver
as a thread and a worker as a coroutine, so a whole run costs about a second.
"""

import asyncio
import itertools
import re
import shlex
import socketserver
import threading
import time
from collections import defaultdict
from concurrent.futures import Future
from dataclasses import dataclass, field
from pathlib import Path

from distributed import Security, Worker

from streamgaps.clusters.probe import probe
from streamgaps.errors import InputError
from streamgaps.running import batch
from streamgaps.running.execution import Watcher
from tests.clusters.trivial import Trivial

COMMAND = """#!/bin/bash
export LC_ALL=C
exec 3<>/dev/tcp/127.0.0.1/{port}
printf '%s\\0' "${{0##*/}}" "$PWD" "$@" END >&3
for part in code out err; do IFS= read -r -d '' $part <&3; done
printf %s "$out"; printf %s "$err" >&2; exit "$code"
"""
VERBS = {
    "sbatch": "submit", "squeue": "list", "scancel": "cancel",
    "qsub": "submit", "qselect": "list", "qstat": "list", "qdel": "cancel",
}  # fmt: skip
TIMED_OUT = "Socket timed out on send/recv operation"
NO_SERVER = "Connection refused\n{0}: cannot connect to server head (errno=15010)\n"
SILENCE = {
    "sbatch": f"sbatch: error: Batch job submission failed: {TIMED_OUT}\n",
    "squeue": f"slurm_load_jobs error: {TIMED_OUT}\n",
    "scancel": f"scancel: error: Kill job error on job id 1: {TIMED_OUT}\n",
} | {name: NO_SERVER.format(name) for name in ("qsub", "qselect", "qstat", "qdel")}
FULL = {
    "sbatch": "sbatch: error: QOSMaxSubmitJobPerUserLimit\nsbatch: error: Batch job submission "
    "failed: Job violates accounting/QOS policy (job submit limit, user's size and/or time "
    "limits)\n",
    "qsub": "qsub: would exceed queue generic's per-user limit\n",
}
NOT_FROM_HERE = (
    "qsub: submit error (Bad UID for job execution MSG=ruserok failed validating u/u from n1)\n"
)
HOLDS = {
    "slurm": [
        "launch failed requeued held",
        "user env retrieval failed requeued held",
        "launch failure limit exceeded requeued held",
    ],
    "pbs": ["job held, too many failed attempts to run"],
}
# Dask's watch on itself is most of what an idle worker costs.
LIGHT = {
    "distributed.admin.tick.interval": "10s",
    "distributed.admin.tick.limit": "1h",
    "distributed.admin.system-monitor.interval": "1h",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.worker.profile.enabled": False,
}


@dataclass
class Job:
    id: int
    name: str
    script: str
    cluster: str
    after: int | None
    state: str = "PENDING"
    reason: str = ""  # a pending job starts once it has none
    requeue: bool = False
    signalled: threading.Event = field(default_factory=threading.Event)
    run: Future | None = None

    @property
    def is_driver(self):
        return "dask_worker" not in self.script


class Signalled(Watcher):
    def __init__(self, job):
        self._job = job

    def progressed(self, status):
        if self._job.signalled.is_set():
            raise KeyboardInterrupt


class Scheduler:
    def __init__(self, folder):
        self.jobs, self.submitted, self.crashes, self.said = {}, [], [], []
        # For each verb, what its next calls suffer: "silent" (not done), "unheard" (done),
        # "late" (done at the next submission), "full", or else the words of a refusal.
        self.faults = defaultdict(list)
        self.fault = lambda verb: self.faults[verb].pop(0) if self.faults[verb] else None
        self.reason_for = lambda job: ""
        self.head_start = lambda: 0.0  # seconds of its walltime that a driver has already used
        self.lock, self._ids, self._late = threading.RLock(), itertools.count(100), []
        self._folder, self._loop, self._open = folder, asyncio.new_event_loop(), True
        outer = self

        class Handler(socketserver.BaseRequestHandler):
            def handle(self):
                data = b""
                while not data.endswith(b"\0END\0") and (more := self.request.recv(65536)):
                    data += more
                name, cwd, *words = data.decode().split("\0")[:-2]
                with outer.lock:
                    code, out, err = outer._answer(name, Path(cwd), words)
                out = out if isinstance(out, bytes) else out.encode()
                self.request.sendall(b"\0".join([b"%d" % code, out, err.encode(), b""]))

        self._server = socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler)
        for name in VERBS:
            (folder / name).write_text(COMMAND.format(port=self._server.server_address[1]))
            (folder / name).chmod(0o755)
        for target in (
            lambda: self._server.serve_forever(0.05),
            self._loop.run_forever,
            self._tick,
        ):
            threading.Thread(target=target, daemon=True).start()

    def close(self):
        with self.lock:
            self.fault, self.reason_for = lambda verb: None, lambda job: "Priority"
            for job in list(self.jobs.values()):
                self.signal(job)
        deadline = time.monotonic() + 60
        while any(job.run for job in self.all()) and time.monotonic() < deadline:
            time.sleep(0.02)
        self._open = False
        self._server.shutdown()
        self._server.server_close()
        self._loop.call_soon_threadsafe(self._loop.stop)

    def all(self, driver=None):
        with self.lock:
            return [job for job in self.jobs.values() if driver in (None, job.is_driver)]

    def signal(self, job, requeue_as=None):
        """Cancel a job, or preempt it, so that it waits again for that reason."""
        with self.lock:
            job.requeue, job.reason = requeue_as is not None, requeue_as or ""
            if job.run:
                job.state = "COMPLETING"
                job.signalled.set()
            elif not job.requeue:
                self.jobs.pop(job.id, None)

    def _answer(self, name, cwd, words):
        verb = VERBS[name]
        fault = self.fault(verb)
        if verb == "submit":
            while self._late:
                self._late.pop()()
            text = (cwd / words[-1]).read_text()
            act = lambda: self._submit(name, words, text)  # noqa: E731
        else:
            act = lambda: getattr(self, f"_{name}")(words)  # noqa: E731
        if fault is None:
            return act()
        if fault == "unheard":
            act()
        elif fault == "late":
            self._late.append(act)
        return 1, "", FULL[name] if fault == "full" else SILENCE[name] if fault.isalpha() else fault

    def _submit(self, command, words, script):
        if "--test-only" in words:
            return 0, "", "sbatch: Job 99 to start at 2026-01-01T00:00:00 using 1 processors\n"
        line = " ".join(words)
        cluster = "".join(re.findall(r"#SBATCH --clusters=(\w+)", script))
        after = next(map(int, re.findall(r"afterany:(\d+)", line)), None)
        job = Job(
            next(self._ids), re.search(r"(?:name=|-N )(\S+)", line)[1], script, cluster, after
        )
        job.reason = "held" if "-h" in words else self.reason_for(job)
        self.jobs[job.id] = job
        self.submitted.append(job)
        suffix = ".head" if command == "qsub" else f";{cluster}" * bool(cluster)
        return 0, f"{job.id}{suffix}\n", ""

    def _on_cluster(self, words):
        cluster = words[words.index("-M") + 1] if "-M" in words else ""
        return cluster, [job for job in self.jobs.values() if job.cluster == cluster]

    def _squeue(self, words):
        assert "--format=%i|%T|%r|%j" in words
        cluster, jobs = self._on_cluster(words)
        lines = [f"CLUSTER: {cluster}"] * bool(cluster) + ["JOBID|STATE|REASON|NAME"]
        for job in jobs:
            reason = job.reason or ("Dependency" if job.after in self.jobs else "None")
            lines.append(f"{job.id}|{job.state}|{reason}|{job.name}")
        return 0, "\n".join([*lines, "7|RUNNING|None|the user's|other job", ""]), ""

    def _scancel(self, words):
        assert "7" not in words
        for job in self._on_cluster(words)[1]:
            if str(job.id) in words:
                self.signal(job)
        return 0, "", ""

    def _qselect(self, words):
        return 0, "".join(f"{job}.head\n" for job in self.jobs), ""

    def _by_id(self, command, words):
        named = {word: self.jobs.get(int(word.split(".")[0])) for word in words if word != "-f"}
        err = "".join(f"{command}: Unknown Job Id {word}\n" for word in named if not named[word])
        return list(filter(None, named.values())), 153 * bool(err), err

    def _qstat(self, words):
        (jobs, code, err), out = self._by_id("qstat", words), b""
        for job in jobs:
            waiting = "H" if "held" in job.reason or job.after in self.jobs else "Q"
            fields = {
                "Job_Name": job.name,
                "job_state": {"RUNNING": "R", "COMPLETING": "E"}.get(job.state, waiting),
                "Variable_List": "PBS_O_WORKDIR=/home/" + "é" * 90,
                "comment": job.reason,
            }
            out += b"Job Id: %d.head\n" % job.id
            for line in (f"    {key} = {value}".encode() for key, value in fields.items() if value):
                out += b"\n\t".join(line[k : k + 47] for k in range(0, len(line), 47)) + b"\n"
            out += b"\n"
        return code, out, err

    def _qdel(self, words):
        jobs, code, err = self._by_id("qdel", words)
        for job in jobs:
            self.signal(job)
        return code, "", err

    def _tick(self):
        while self._open:
            time.sleep(0.02)
            with self.lock:
                for job in self.all():
                    if job.run and job.run.done():
                        job.run, job.state, job.signalled = None, "PENDING", threading.Event()
                        if not job.requeue:
                            del self.jobs[job.id]
                        job.requeue = False
                    elif not (job.run or job.reason or job.after in self.jobs):
                        job.state = "RUNNING"
                        job.run = asyncio.run_coroutine_threadsafe(self._run(job), self._loop)

    async def _run(self, job):
        words = shlex.split(job.script.splitlines()[-1])
        log = Path(shlex.split(re.search("exec >>(.*) 2>&1", job.script)[1])[0])
        log.touch()
        if not job.is_driver:
            return await self._work(job, words, log)
        done = Future()
        threading.Thread(target=self._drive, args=(job, words[4:], done), daemon=True).start()
        await asyncio.wrap_future(done)

    def _drive(self, job, words, done):
        try:
            if "probe" in job.name:
                probe(Path(words[0]))
            else:
                batch.drive(
                    Path(words[0]),
                    Signalled(job),
                    lambda kind, settings: Trivial(**settings),
                    self.said.append,
                    stem=next(iter(words[1:]), None),
                    job=str(job.id),
                    started=time.time() - self.head_start(),
                )
        except (KeyboardInterrupt, InputError) as error:
            self.said.append(str(error))
        except BaseException as error:
            self.crashes.append(error)
        done.set_result(None)

    async def _work(self, job, words, log):
        flags = dict(itertools.pairwise(words))
        security = Security(
            require_encryption=True,
            tls_ca_file=flags["--tls-ca-file"],
            tls_worker_cert=flags["--tls-cert"],
            tls_worker_key=flags["--tls-key"],
        )
        async with light_worker(words[3], flags["--name"], security, self._folder) as worker:
            log.write_text(f"Registered to: {words[3]}\n")
            while worker.status.name != "closed" and not job.signalled.is_set():
                await asyncio.sleep(0.02)
            await worker.close(executor_wait=False)


def light_worker(address, name, security, folder):
    return Worker(
        address,
        name=name,
        security=security,
        nthreads=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        local_directory=str(folder),
        death_timeout=30,
        memory_limit=None,
    )
