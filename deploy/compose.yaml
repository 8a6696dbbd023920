# A scheduler and workers on one Docker host. DATA is the folder that they all see as /data.
#   export DATA=$PWD OWNER=$(id -u):$(id -g)
#   docker compose -f deploy/compose.yaml up --build --detach --scale worker=4
#   docker compose -f deploy/compose.yaml run --rm client \
#       gpdgrid fit pr.zarr -o fit.zarr --scheduler tcp://scheduler:8786
name: gpdgrid

x-common: &common
  image: gpdgrid
  pull_policy: never
  user: "${OWNER:-1000}"
  working_dir: /data
  volumes: ["${DATA:?set DATA to the folder that holds your data}:/data"]

services:
  scheduler:
    <<: *common
    build: { context: .., dockerfile: deploy/Dockerfile }
    command: [dask, scheduler]
    # Only the dashboard, and only to this host: whoever reaches port 8786 can run any code.
    ports: ["127.0.0.1:8787:8787"]

  worker:
    <<: *common
    command: [dask, worker, "tcp://scheduler:8786", --nthreads, "1", --memory-limit, 2GB]
    depends_on: [scheduler]
    restart: on-failure
    deploy:
      replicas: 2

  client:
    <<: *common
    depends_on: [scheduler]
    profiles: [client]
