"""What we use of our libraries that they do not promise. Each failure says what to rewrite."""

import inspect

import numba
import pytest
from distributed import Security, Worker

from streamgaps.clusters import scripts
from streamgaps.clusters.site import Site


def gone(name, user):
    return f"{name} has gone or changed in this release, and streamgaps/{user} relies on it"


@pytest.mark.parametrize(
    ("scheduler", "size"),
    [
        ("slurm", ["#SBATCH -n 1", "#SBATCH --cpus-per-task=2", "#SBATCH --mem=1G"]),
        ("pbs", ["#PBS -l select=1:ncpus=2"]),
    ],
)
def test_dask_jobqueue_still_writes_jobs_as_we_expect(scheduler, size):
    cluster = scripts.cluster_class(Site(scheduler=scheduler))
    assert hasattr(cluster, "job_cls"), gone("dask-jobqueue's job_cls", "clusters/scripts.py")
    job = cluster.job_cls("", cores=2, memory="1GiB")
    for name in ("job_header", "job_script"):
        assert hasattr(job, name), gone(f"dask-jobqueue's Job.{name}", "clusters/scripts.py")
    for line in size:
        assert line in job.job_header, gone(f"The directive {line!r}", "clusters/scripts.py")


@pytest.mark.parametrize(
    "name",
    ["http_application.add_handlers", "http_server.address", "http_server.port", "task_metadata"],
)
def test_the_dask_scheduler_still_has(client, name):
    holder = client.cluster.scheduler
    for part in name.split("."):
        assert hasattr(holder, part), gone(f"Scheduler.{name}", "clusters/dashboard.py")
        holder = getattr(holder, part)


def test_dask_still_logs_a_registration_and_gives_out_its_key():
    assert "Registered to" in inspect.getsource(Worker), gone("That line", "clusters/roster.py")
    key = Security.temporary().tls_worker_key
    assert "PRIVATE KEY" in key, gone("Security's key as text", "clusters/security.py")


def test_numba_still_compiles_without_its_runtime():
    message = gone("numba's option _nrt", "physics/numerics/compiler.py")
    try:
        compiled = numba.njit("int64(int64[:])", _nrt=False)(lambda values: values[0])
    except (KeyError, NameError) as error:
        pytest.fail(f"{message}: {error}")
    assert "NRT_incref" not in compiled.inspect_llvm(compiled.signatures[0]), message
    usual = numba.njit("int64(int64[:])")(lambda values: values[0])
    assert "NRT_" in usual.inspect_llvm(usual.signatures[0]), message
