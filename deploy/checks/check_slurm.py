"""Run deploy/slurm.py through a one-node Slurm on loopback, which leaves nothing behind.

Needs root, Debian's slurm-wlm and munge, and `pip install dask-jobqueue cryptography`.
"""

import os
import secrets
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

from trial import daemon, free_port, run_job

host = socket.gethostname().split(".")[0]
address = socket.gethostbyname(host)
if not address.startswith("127."):
    sys.exit(f"Slurm would listen on {address}; map {host} to 127.0.0.1 in /etc/hosts")
controller_port, node_port = free_port(), free_port()

CONFIG = """
ClusterName=check
SlurmctldHost={host}({address})
SlurmctldPort={controller_port}
SlurmdPort={node_port}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket={folder}/munge.socket
SlurmUser=root
StateSaveLocation={folder}
SlurmdSpoolDir={folder}
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
SlurmctldDebug=error
SlurmdDebug=error
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SlurmdParameters=config_overrides
NodeName={host} NodeAddr={address} CPUs=2 RealMemory=8000
PartitionName=check Nodes={host} Default=YES State=UP
"""

with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    key, munge = folder / "munge.key", folder / "munge.socket"
    key.touch(0o600)
    key.write_bytes(secrets.token_bytes(128))
    (folder / "slurm.conf").write_text(CONFIG.format(**globals()))
    env = os.environ | {
        "PATH": f"{os.environ['PATH']}{os.pathsep}/usr/sbin",
        "SLURM_CONF": f"{folder}/slurm.conf",
        "DASK_JOBQUEUE__SLURM__INTERFACE": "lo",
    }
    munged = ["munged", "--foreground", "--force", f"--key-file={key}", f"--socket={munge}"]
    munged += [f"--pid-file={folder}/munged.pid", f"--seed-file={folder}/munged.seed"]
    with (
        daemon(munged, munge, env),
        daemon(["slurmctld", "-D"], (address, controller_port), env),
        daemon(["slurmd", "-D"], (address, node_port), env),
    ):
        try:
            run_job("slurm.py", ["--jobs", "2", "--cores", "1"], folder, env)
        finally:
            subprocess.run(
                ["scancel", "--partition=check", "--full"], env=env, check=True, timeout=60
            )
