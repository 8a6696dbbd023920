"""Fit on a Dask Gateway cluster, as on a Pangeo hub, whose image must have gpdgrid.

    python deploy/gateway.py s3://bucket/pr.zarr s3://bucket/fit.zarr --workers 20 --months 11-3

The hub's Dask configuration supplies the Gateway's address and your credentials.
"""

import argparse

from dask_gateway import Gateway

import gpdgrid
from gpdgrid.cli.options import add_fit_arguments, fit_options

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("input")
parser.add_argument("output")
parser.add_argument("--workers", type=int, default=10)
add_fit_arguments(parser)
args = parser.parse_args()

pr = gpdgrid.open_precipitation(args.input)
with Gateway() as gateway, gateway.new_cluster() as cluster, cluster.get_client() as client:
    print("Dashboard:", cluster.dashboard_link)
    cluster.scale(args.workers)
    gpdgrid.fit_to_zarr(pr, args.output, client=client, progress=True, **fit_options(args))
