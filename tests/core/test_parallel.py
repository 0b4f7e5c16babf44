import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import contextmanager

import pytest

distributed = pytest.importorskip("distributed")

DATA = ["data.counties=10", "data.days=160"]
BACKTEST = ["backtest", *DATA, "baselines=[]", "start=2020-06-20", "end=2020-07-18"]


@contextmanager
def cluster():
    """A scheduler and two worker processes of two threads, all on the loopback address."""
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "n_workers": 0}
    with (
        distributed.LocalCluster(**options) as local,
        distributed.Client(local, set_as_default=False) as client,
    ):
        command = [sys.executable, "-m", "distributed.cli.dask_worker", local.scheduler_address]
        flags = ["--host=127.0.0.1", "--dashboard-address=127.0.0.1:0", "--no-dashboard"]
        flags += ["--nthreads=2", "--no-nanny"]
        workers = [
            subprocess.Popen([*command, *flags], stderr=subprocess.DEVNULL) for _ in range(2)
        ]
        try:
            client.wait_for_workers(2, timeout=60)
            yield client
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def kill_a_busy_worker(client, pids, killed):
    deadline = time.monotonic() + 120
    while not killed and time.monotonic() < deadline:
        if busy := [address for address, tasks in client.processing().items() if tasks]:
            os.kill(pids[busy[0]], signal.SIGKILL)
            killed.append(busy[0])
        time.sleep(0.02)


@pytest.mark.parametrize(
    "model", ["model=ridge", pytest.param("model.steps=20", marks=pytest.mark.slow)]
)
def test_local_cores_and_dask_agree_even_when_a_worker_dies(model, cli, tmp_path):
    def forecasts(name, *words):
        result = cli(*BACKTEST, model, *words, f"out={tmp_path / name}")
        assert result.code == 0, result.err
        return (tmp_path / name / "forecasts.csv").read_text()

    with cluster() as client:
        expected = forecasts("cores", "parallel.jobs=2")
        dask = ["parallel=dask", f"parallel.address={client.scheduler.address}"]
        assert forecasts("dask", *dask) == expected
        assert all(client.run(lambda dask_worker: dask_worker.state.executed_count).values())

        killed, pids = [], client.run(os.getpid)
        killer = threading.Thread(target=kill_a_busy_worker, args=(client, pids, killed))
        killer.start()
        assert forecasts("wounded", *dask) == expected
        killer.join()
        assert killed
        assert len(client.nthreads()) == 1
