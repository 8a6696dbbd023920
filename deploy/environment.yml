# The environment of a Pangeo-style hub's image, for notebooks and Gateway workers alike:
#   conda env create -f deploy/environment.yml
name: gpdgrid
channels: [conda-forge]
dependencies:
  - python=3.11
  - bokeh
  - dask
  - dask-gateway
  - ipykernel
  - netcdf4
  - numba
  - rioxarray
  - s3fs>=2026
  - xarray
  - zarr>=3.1
  - pip
  - pip:
      - ..  # this checkout; conda runs pip in this file's folder
