"""Fit on Slurm through dask-jobqueue, from an environment and folder that the nodes share.

    python deploy/slurm.py pr.zarr fit.zarr --jobs 10 --cores 8 --months 11-3

Put your site's queue, account and network interface in ~/.config/dask/jobqueue.yaml. If the jobs
run out of time, stop this script and run it again: it computes only what is missing.
"""

import argparse

from dask_jobqueue import SLURMCluster

import gpdgrid
from gpdgrid.cli.options import add_fit_arguments, fit_options

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("input")
parser.add_argument("output")
parser.add_argument("--jobs", type=int, default=4)
parser.add_argument("--cores", type=int, default=8, help="for each job, with 2 GB each")
parser.add_argument("--walltime", default="01:00:00")
add_fit_arguments(parser)
args = parser.parse_args()

pr = gpdgrid.open_precipitation(args.input)
cluster = SLURMCluster(
    cores=args.cores,
    processes=args.cores,
    memory=f"{2 * args.cores}GB",
    walltime=args.walltime,
    # One-off TLS keys, in this folder, keep the machine's other users out of the scheduler.
    security=True,
    shared_temp_directory=".",
    scheduler_options={"dashboard_address": "127.0.0.1:0"},
)
with cluster, cluster.get_client() as client:
    cluster.scale(jobs=args.jobs)
    gpdgrid.fit_to_zarr(pr, args.output, client=client, progress=True, **fit_options(args))
