"""Validate the Kubernetes manifest against the operator's CRD, and the Compose file against its
specification.

Needs `pip install check-jsonschema` and `pip install --no-deps dask-kubernetes`.
"""

import subprocess
import sys
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

import jsonschema
import yaml

DEPLOY = Path(__file__).resolve().parents[1]
CRD = "dask_kubernetes/operator/deployment/helm/dask-kubernetes-operator/crds/daskcluster.yaml"


def strict(schema: Any) -> Any:
    """Forbid unknown fields, as kubectl does, so that a misspelt one fails."""
    if not isinstance(schema, dict):
        return schema
    schema = {key: strict(value) for key, value in schema.items()}
    if schema.get("type") == "object" and "properties" in schema:
        schema.setdefault("additionalProperties", False)
    return schema


operator = distribution("dask-kubernetes")
definition = yaml.safe_load(operator.locate_file(CRD).read_text())["spec"]
manifest = yaml.safe_load((DEPLOY / "kubernetes.yaml").read_text())
versions = {f"{definition['group']}/{v['name']}": v for v in definition["versions"]}
schema = versions[manifest["apiVersion"]]["schema"]["openAPIV3Schema"]
jsonschema.validate(manifest["kind"], {"const": definition["names"]["kind"]})
jsonschema.validate(manifest["spec"], strict(schema["properties"]["spec"]))
print(f"kubernetes.yaml is a valid DaskCluster for dask-kubernetes {operator.version}")

checker = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec"]
subprocess.run([*checker, DEPLOY / "compose.yaml"], check=True, timeout=120)
