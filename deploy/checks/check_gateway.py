"""Run deploy/gateway.py through a Dask Gateway on loopback.

Needs `pip install dask-gateway "dask-gateway-server[local]" deploy/dask-commands`. It runs twice:
with the commands that hubs call by default, and with those of deploy/gateway_config.py.
"""

import os
import secrets
import sys
import tempfile
from pathlib import Path

from trial import DEPLOY, daemon, free_port, run_job

port, password = free_port(), secrets.token_hex()
LOCAL = f"""
c.DaskGateway.backend_class = "dask_gateway_server.backends.local.UnsafeLocalBackend"
c.DaskGateway.log_level = "WARN"
c.Proxy.address = "127.0.0.1:{port}"  # the default is every interface
c.SimpleAuthenticator.password = "{password}"
c.ClusterConfig.worker_cmd = [*c.ClusterConfig.worker_cmd, "--host", "127.0.0.1"]
"""
AS_ON_A_HUB = """c = get_config()
c.ClusterConfig.worker_cmd = ["dask-worker"]
"""
env = os.environ | {
    "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
    "DASK_GATEWAY__ADDRESS": f"http://127.0.0.1:{port}",
    "DASK_GATEWAY__AUTH__KWARGS__PASSWORD": repr(password),
}

for settings in (AS_ON_A_HUB, (DEPLOY / "gateway_config.py").read_text()):
    with tempfile.TemporaryDirectory() as name:
        config = Path(name) / "config.py"
        config.write_text(settings + LOCAL)
        with daemon(["dask-gateway-server", "--config", str(config)], ("127.0.0.1", port), env):
            run_job("gateway.py", ["--workers", "2"], Path(name), env)
