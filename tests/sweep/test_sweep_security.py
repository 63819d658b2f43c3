"""Who can reach a cluster that a sweep starts, and what a job script makes of users' text."""

import json
import subprocess
import sys
from contextlib import contextmanager, suppress
from itertools import pairwise

import dask
import psutil
import pytest
from distributed import Security
from distributed.comm import connect as open_comm
from sweeps import until

from cgff import InputError
from cgff.sweep.batch import job_script
from cgff.sweep.cluster import Cluster
from cgff.sweep.connection import connect

LOOPBACK = {"host": "127.0.0.1"}


def slurm(scheduler="slurm", directives=(), queue=None, interface=None, **options):
    return Cluster(
        scheduler, 1, 0, 1, "2GB", "00:10:00", queue, None, interface, directives, (), options
    )


def listening(*processes):
    sockets = (each for process in processes for each in process.net_connections())
    return {f"{s.laddr.ip}:{s.laddr.port}" for s in sockets if s.status == "LISTEN"}


@contextmanager
def started(cluster, logs):
    """The connection, and the addresses at which it made this process listen."""
    before = listening(psutil.Process())
    with connect(cluster, logs) as connection:
        yield connection, listening(psutil.Process()) - before


def answers(client, address, security):
    async def ask():
        comm = await open_comm(address, timeout=1, **security.get_connection_args("client"))
        try:
            await comm.write({"op": "identity", "reply": True})
            return "type" in await comm.read()
        finally:
            comm.abort()

    with suppress(OSError):
        return client.sync(ask)
    return False


def assert_closed_to_strangers(client, ports):
    stranger = Security.temporary()
    stranger.tls_ca_file = client.security.tls_ca_file  # It trusts us, and has a key of its own.
    for port in ports:
        assert port.startswith("127.0.0.1:")
        assert not answers(client, f"tcp://{port}", Security())
        assert not answers(client, f"tls://{port}", stranger)
        assert answers(client, f"tls://{port}", client.security)


def test_the_local_cluster_answers_only_to_its_own_key(tmp_path):
    with started(Cluster(cores=1), tmp_path) as (connection, ports):
        assert len(ports) == 2  # The scheduler and the worker, and no web pages.
        assert_closed_to_strangers(connection.client, ports)


@pytest.mark.slow
def test_a_batch_scheduler_and_its_job_answer_only_to_their_own_key(tmp_path):
    (logs := tmp_path / "it's $HOME; a folder").mkdir()
    cluster = slurm(scheduler_options=LOOPBACK, worker_extra_args=["--host", "127.0.0.1"])
    with started(cluster, logs) as (connection, ports):
        (keys,) = logs.glob(".keys-*")
        assert [path.stat().st_mode & 0o077 for path in (keys, *keys.iterdir())] == [0, 0, 0]
        job = psutil.Popen(["/bin/sh", "-c", connection.jobs.dask.job_script()], cwd=tmp_path)
        try:
            until(lambda: connection.workers() or job.poll() is not None)
            ports |= listening(job, *job.children(recursive=True))
            assert len(ports) == 3  # The scheduler, the worker and its nanny.
            assert_closed_to_strangers(connection.client, ports)
        finally:
            for process in (job, *job.children(recursive=True)):
                with suppress(psutil.NoSuchProcess):
                    process.kill()
            job.wait()
    assert not keys.exists()


def test_security_can_be_named_or_turned_off(tmp_path):
    with started(slurm(security=True, scheduler_options=LOOPBACK), tmp_path) as (connection, _):
        assert connection.jobs.dask.scheduler_address.startswith("tls://")
    plain = slurm(security=False, scheduler_options=LOOPBACK)
    with (
        pytest.warns(UserWarning, match="run programs as you"),
        started(plain, tmp_path) as (connection, (port,)),
    ):
        assert answers(connection.client, f"tcp://{port}", Security())
    assert "--tls" not in job_script(plain, tmp_path)


@pytest.mark.parametrize(("own", "count"), [({}, 2), ({"dashboard": False}, 1)])
def test_the_options_of_the_site_are_kept_beneath_those_of_the_file(tmp_path, own, count):
    site = LOOPBACK | {"dashboard_address": "127.0.0.1:0", "allowed_failures": 7, "idle_timeout": 9}
    cluster = slurm(scheduler_options=own | {"idle_timeout": 500})
    job_script(cluster, tmp_path)
    with (
        dask.config.set({"jobqueue.slurm.scheduler-options": site}),
        started(cluster, tmp_path) as (connection, ports),
    ):
        scheduler = connection.jobs.dask.scheduler
        assert (scheduler.allowed_failures, scheduler.idle_timeout) == (7, 500)
        assert [port.partition(":")[0] for port in ports] == ["127.0.0.1"] * count


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"security": "yes"}, "true or false"),
        ({"protocol": "tcp://"}, "only tls has keys"),
        ({"scheduler_options": {"host": "tcp://127.0.0.1"}}, "only tls has keys"),
        ({"scheduler_options": {"security": False}}, "belongs under"),
        ({"scheduler_options": "none"}, "must be a table"),
        ({"directives": ("--exclusive\necho",)}, "directives holds a line break"),
        ({"queue": "a\recho"}, "queue holds a line break"),
        ({"job_name": "a\necho"}, "job_name holds a line break"),
    ],
)
def test_what_would_open_the_cluster_or_end_a_line_is_refused(tmp_path, options, words):
    with pytest.raises(InputError, match=words):
        job_script(slurm(**options), tmp_path)


@pytest.mark.parametrize("system", ["slurm", "pbs"])
def test_a_line_break_in_the_folder_is_refused(tmp_path, system):
    with pytest.raises(InputError, match="--out holds a line break"):
        job_script(slurm(system), tmp_path / "a\necho")


def test_text_reaches_the_worker_as_it_was_written(tmp_path):
    text = "a b; echo $(echo c) `echo d` 'e' \"f\" *"
    cluster = slurm(
        interface=text,
        local_directory=f"$SCRATCH/{text}",
        worker_extra_args=["--preload", text, "--lifetime 55m"],
        python=f"{sys.executable} -Sc 'import json, sys; print(json.dumps(sys.argv))'",
    )
    script = job_script(cluster, tmp_path / text)
    said = subprocess.check_output(["/bin/sh", "-c", script], env={"SCRATCH": "/my disk"})
    words = json.loads(said)
    given = dict(pairwise(words))
    assert given["--interface"] == given["--preload"] == text
    assert given["--local-directory"] == f"/my disk/{text}"
    assert given["--lifetime"] == "55m"
    assert given["--tls-key"] == f"{tmp_path / text}/KEYS/key.pem"
