"""Running jobs on a Dask cluster."""

import time
from collections.abc import Collection, Sequence
from concurrent.futures import FIRST_COMPLETED, wait
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bufknap_env.basics.errors import InputError, missing_extra
from bufknap_studies.sweeping.job import Job
from bufknap_studies.sweeping.local import Finished
from bufknap_studies.sweeping.worker import failure, files_of_run, run_job, saved_so_far, store_run

_SECONDS_TO_CONNECT = 10
_SECONDS_BETWEEN_FETCHES = 30
_HOW_TO_START = (
    "A scheduler and its workers run any code that they are sent. On this machine, start them "
    "so that no other can reach them:\n"
    "    dask scheduler --host 127.0.0.1 --dashboard-address 127.0.0.1:8787\n"
    "    dask worker tcp://127.0.0.1:8786 --host 127.0.0.1 --dashboard-address 127.0.0.1:0 "
    "--nthreads 1\n"
    "On a cluster, give both a private --interface in place of --host, or TLS. For TLS, give the "
    "sweep a tls:// address, --tls-ca-file, --tls-cert and --tls-key."
)


@dataclass(frozen=True)
class Cluster:
    """These flags run the jobs on a Dask cluster."""

    scheduler: str | None = None
    """Run the jobs on the workers of the Dask scheduler at this address."""
    tls_ca_file: Path | None = None
    """Connect with TLS, and trust the certificate authority in this PEM file."""
    tls_cert: Path | None = None
    """Present this certificate to the scheduler."""
    tls_key: Path | None = None
    """Use this private key, if the certificate's file does not hold it."""

    def __post_init__(self) -> None:
        files = [path for path in (self.tls_ca_file, self.tls_cert, self.tls_key) if path]
        if not files:
            return
        if not (self.tls_ca_file and self.tls_cert and str(self.scheduler).startswith("tls://")):
            raise InputError("TLS needs --tls-ca-file, --tls-cert and --scheduler tls://HOST:PORT")
        for path in files:
            if not path.is_file():
                raise InputError(f"{path} is not a file; TLS needs it")

    def connect(self) -> Any:
        """A client. Without the TLS flags, Dask's own configuration applies."""
        try:
            from distributed import Client, Security
        except ImportError:
            raise missing_extra("dask") from None
        try:
            security = None
            if self.tls_cert:
                security = Security(
                    require_encryption=True,
                    tls_ca_file=str(self.tls_ca_file),
                    tls_client_cert=str(self.tls_cert),
                    tls_client_key=str(self.tls_key) if self.tls_key else None,
                )
            return Client(
                self.scheduler, timeout=_SECONDS_TO_CONNECT, set_as_default=False, security=security
            )
        except (OSError, RuntimeError, TypeError, ValueError) as error:
            refusal = InputError(
                f"cannot connect to a Dask scheduler at {self.scheduler} ({error})"
            )
            refusal.add_note(_HOW_TO_START)
            raise refusal from None


def run_on_dask(jobs: Sequence[Job], cluster: Cluster, runs: Path) -> Finished:
    """Unfinished runs are fetched into `runs` now and then, and go back out with their job."""
    with cluster.connect() as client:
        executor = client.get_executor(pure=False)
        running = {
            executor.submit(run_job, job, None, files_of_run(runs / job.key)): job for job in jobs
        }
        fetched = time.monotonic()
        try:
            while running:
                for future in wait(running, _SECONDS_BETWEEN_FETCHES, FIRST_COMPLETED).done:
                    job = running.pop(future)
                    try:
                        outcome = future.result()
                    except Exception as error:  # such as a job that kills every worker it meets
                        outcome = failure(error)
                    store_run(runs / job.key, outcome.files)
                    yield job, outcome.figures
                if time.monotonic() > fetched + _SECONDS_BETWEEN_FETCHES:
                    _fetch(client, running.values(), runs, stop=False)
                    fetched = time.monotonic()
        finally:
            if client.status == "running":
                _fetch(client, running.values(), runs, stop=True)


def _fetch(client: Any, jobs: Collection[Job], runs: Path, stop: bool) -> None:
    if keys := [job.key for job in jobs if job.kind == "train"]:
        for saved in client.run(saved_so_far, keys, stop, on_error="ignore").values():
            for key in keys:
                store_run(runs / key, saved.get(key, {}))
