# The environment of a Pangeo-style hub's image, for notebooks and Gateway workers alike:
#   conda env create -f deploy/environment.yml
name: gpdgrid
channels: [conda-forge]
dependencies:
  - python=3.11
  - bokeh
  - dask
  - dask-gateway
  - gcsfs>=2026
  - ipykernel
  - llvmlite>=0.44
  - netcdf4
  - numba>=0.61
  - plotly>=6
  - rioxarray
  - s3fs>=2026
  - shapely
  - xarray>=2025.6.1
  - zarr>=3.1.1
  - pip
  - pip:
      - ..  # this checkout; conda runs pip in this file's folder
      - ./dask-commands
