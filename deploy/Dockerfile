# One image for the client, the scheduler and the workers. From the top of the checkout:
#   docker build -f deploy/Dockerfile -t gpdgrid .
FROM python:3.11-slim

# rasterio's wheels need libexpat, which the slim image lacks.
RUN apt-get update && apt-get install -y --no-install-recommends libexpat1 \
    && rm -rf /var/lib/apt/lists/*

COPY pyproject.toml README.md /source/
COPY gpdgrid /source/gpdgrid
COPY deploy/dask-commands /dask-commands
RUN pip install --no-cache-dir "/source[s3,gcs,dashboard]" /dask-commands dask-gateway \
    && rm -r /source /dask-commands

RUN useradd --create-home --uid 1000 gpdgrid
USER 1000
WORKDIR /home/gpdgrid
CMD ["gpdgrid", "--help"]
