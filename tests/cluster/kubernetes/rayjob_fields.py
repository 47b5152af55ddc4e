"""A definition of a RayJob for the tests' API server, since no package that CI can install holds KubeRay's own.

It has only the fields that the manifest uses, as KubeRay 1.7 defines them. So a new one must be looked up and added.
Pod templates may hold anything here, and the tests have the API server check them as pods.
"""

_TEXT = {"type": "string"}
_COUNT = {"type": "integer", "format": "int32"}
_ANYTHING = {"type": "object", "x-kubernetes-preserve-unknown-fields": True}


def _fields(**properties):
    return {"type": "object", "properties": properties}


_GROUP = {"rayStartParams": {"type": "object", "additionalProperties": _TEXT}, "template": _ANYTHING}
_WORKERS = _fields(**_GROUP, groupName=_TEXT, replicas=_COUNT, minReplicas=_COUNT, maxReplicas=_COUNT)
_SPEC = _fields(
    entrypoint=_TEXT,
    submissionMode=_TEXT,
    backoffLimit=_COUNT,
    preRunningDeadlineSeconds=_COUNT,
    activeDeadlineSeconds=_COUNT,
    shutdownAfterJobFinishes={"type": "boolean"},
    ttlSecondsAfterFinished=_COUNT,
    submitterConfig=_fields(backoffLimit=_COUNT),
    submitterPodTemplate=_ANYTHING,
    rayClusterSpec=_fields(
        rayVersion=_TEXT,
        authOptions=_fields(mode=_TEXT | {"enum": ["disabled", "token"]}),
        headGroupSpec=_fields(**_GROUP),
        workerGroupSpecs={"type": "array", "items": _WORKERS},
    ),
)
_VERSION = {
    "name": "v1",
    "served": True,
    "storage": True,
    "subresources": {"status": {}},
    "schema": {"openAPIV3Schema": _fields(spec=_SPEC, status=_ANYTHING)},
}
DEFINITION = {
    "apiVersion": "apiextensions.k8s.io/v1",
    "kind": "CustomResourceDefinition",
    "metadata": {"name": "rayjobs.ray.io"},
    "spec": {
        "group": "ray.io",
        "scope": "Namespaced",
        "names": {"kind": "RayJob", "plural": "rayjobs", "singular": "rayjob"},
        "versions": [_VERSION],
    },
}
