# A DaskCluster for the dask-kubernetes operator. Push the image of deploy/Dockerfile to your
# registry and name it below. Then, from an environment with the same versions as the image:
#   kubectl apply -f deploy/kubernetes.yaml
#   kubectl port-forward service/gpdgrid-scheduler 8786 8787 &
#   gpdgrid fit s3://bucket/pr.zarr -o s3://bucket/fit.zarr --scheduler tcp://127.0.0.1:8786
apiVersion: kubernetes.dask.org/v1
kind: DaskCluster
metadata:
  name: gpdgrid
spec:
  worker:
    replicas: 10
    spec:
      containers:
        - name: worker
          image: &image registry.example.com/gpdgrid:0.2.0
          # The operator sets DASK_WORKER_NAME and DASK_SCHEDULER_ADDRESS.
          args: [dask, worker, --name, $(DASK_WORKER_NAME), --nthreads, "1", --memory-limit, 2GB]
          resources:
            requests: { cpu: "1", memory: 2Gi }
            limits: { memory: 2Gi }
          envFrom:
            # AWS_ACCESS_KEY_ID and its fellows, unless a service account grants access.
            - secretRef: { name: gpdgrid-storage, optional: true }
  scheduler:
    spec:
      containers:
        - name: scheduler
          image: *image
          args: [dask, scheduler]
          resources:
            requests: { cpu: "1", memory: 2Gi }
          ports:
            - { name: tcp-comm, containerPort: 8786, protocol: TCP }
            - { name: http-dashboard, containerPort: 8787, protocol: TCP }
          readinessProbe:
            httpGet: { port: http-dashboard, path: /health }
    service:
      # Never LoadBalancer or NodePort: whoever reaches the scheduler can run any code.
      type: ClusterIP
      selector:
        dask.org/cluster-name: gpdgrid
        dask.org/component: scheduler
      ports:
        - { name: tcp-comm, port: 8786, targetPort: tcp-comm, protocol: TCP }
        - { name: http-dashboard, port: 8787, targetPort: http-dashboard, protocol: TCP }
