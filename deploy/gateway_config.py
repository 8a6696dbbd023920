# For the administrator of a Dask Gateway: add to its configuration (gateway.extraConfig in Helm).
# Gateway still calls `dask-scheduler` and `dask-worker`, which Dask has removed. These commands
# serve any image; one that has deploy/dask-commands, as ours does, needs no such change.
c = get_config()  # noqa: F821
c.ClusterConfig.scheduler_cmd = ["dask", "scheduler"]
c.ClusterConfig.worker_cmd = ["dask", "worker"]
c.ClusterConfig.worker_cores = 1
c.ClusterConfig.worker_memory = "2 G"
