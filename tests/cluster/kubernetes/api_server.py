"""A real Kubernetes control plane in a network of its own: etcd, the API server, and three of its controllers."""

import gzip
import json
import os
import secrets
import shutil
from pathlib import Path

from cluster.harness import ROOT, wait_until
from cluster.kubernetes.rayjob_fields import DEFINITION
from cluster.machine import PATH as MACHINE_PATH
from cluster.machine import Machine, write_hosts

PREFIX = Path(os.environ.get("KUBERNETES_PREFIX", ROOT / ".venv" / "kubernetes"))
"""Where .ci/run installs the programs, and the packages that Ray's dashboard needs."""
PATH = f"{PREFIX / 'bin'}:{MACHINE_PATH}"
PROGRAMS = ("etcd", "kube-apiserver", "kube-controller-manager", "kubectl", "openssl", "setpriv", "wget")
ADDRESS = "10.84.0.1"

# All that docs/clusters.md says a user needs.
_USER_RULES = [
    {
        "apiGroups": ["ray.io"],
        "resources": ["rayjobs"],
        "verbs": ["get", "list", "watch", "create", "delete"],
    },
    {"apiGroups": [""], "resources": ["pods"], "verbs": ["get", "list", "watch", "create", "delete"]},
    {"apiGroups": [""], "resources": ["pods/exec", "persistentvolumeclaims"], "verbs": ["get", "create"]},
    {"apiGroups": [""], "resources": ["pods/log"], "verbs": ["get"]},
]


def _definition():
    """Returns KubeRay's own definition of a RayJob if RAYJOB_DEFINITION names its file, and else the tests'."""
    if path := os.environ.get("RAYJOB_DEFINITION"):
        content = Path(path).read_bytes()
        return (gzip.decompress(content) if path.endswith(".gz") else content).decode()
    return json.dumps(DEFINITION)


class ControlPlane:
    """It knows two users. `admin` may do anything, and `analyst` only what a namespace's role allows."""

    def __init__(self, folder):
        self.folder = folder
        self.kubectl_program = shutil.which("kubectl", path=PATH)
        self._tokens = {user: secrets.token_hex(16) for user in ("admin", "analyst")}
        write_hosts(folder, {"control": ADDRESS})
        environment = {"PATH": PATH, "HOME": str(folder), "KUBECONFIG": str(self.configuration("admin"))}
        self.machine = Machine("control", folder, environment)

    def configuration(self, user):
        """Writes the user's kubeconfig, and returns its path."""
        server = {"server": "https://127.0.0.1:6443", "certificate-authority": f"{self.folder}/apiserver.crt"}
        settings = {
            "apiVersion": "v1",
            "kind": "Config",
            "current-context": "tests",
            "clusters": [{"name": "tests", "cluster": server}],
            "users": [{"name": user, "user": {"token": self._tokens[user]}}],
            "contexts": [{"name": "tests", "context": {"cluster": "tests", "user": user}}],
        }
        path = self.folder / f"{user}.json"
        path.write_text(json.dumps(settings))
        return path

    def _serve(self, program, *flags):
        self.machine.run("sh", "-c", '"$@" >"$1.log" 2>&1 &', "sh", program, *flags, folder=self.folder)

    def _wait_for(self, *arguments):
        def succeeds():
            return self.machine.run("sh", "-c", 'kubectl "$@" >/dev/null && echo yes; true', "sh", *arguments)

        wait_until(succeeds, f"kubectl {' '.join(arguments)}; the logs are in {self.folder}")

    def start(self):
        self.machine.add_hub(ADDRESS)
        self.machine.run("openssl", "genrsa", "-out", self.folder / "key", "2048")
        users = "{admin},admin,1,system:masters\n{analyst},analyst,2\n".format_map(self._tokens)
        (self.folder / "users.csv").write_text(users)
        self._serve("etcd", "--data-dir=etcd")
        self._serve(
            "kube-apiserver",
            "--etcd-servers=http://127.0.0.1:2379",
            "--bind-address=127.0.0.1",
            f"--advertise-address={ADDRESS}",
            "--service-cluster-ip-range=127.1.0.0/24",
            "--cert-dir=.",
            "--token-auth-file=users.csv",
            "--authorization-mode=RBAC",
            "--service-account-issuer=https://127.0.0.1",
            "--service-account-key-file=key",
            "--service-account-signing-key-file=key",
        )
        self._wait_for("get", "--raw=/readyz")
        self.kubectl("apply", "--server-side", "--filename=-", stdin=_definition())
        self._wait_for("get", "rayjobs")
        self._serve(
            "kube-controller-manager",
            f"--kubeconfig={self.configuration('admin')}",
            "--controllers=garbagecollector,job,serviceaccount",
            "--leader-elect=false",
            "--secure-port=0",
        )

    def kubectl(self, *arguments, stdin=""):
        return self.machine.run("kubectl", *arguments, stdin=stdin)

    def add_namespace(self):
        """Returns a new namespace that enforces the Pod Security level `restricted`."""
        name = f"hospital-{secrets.token_hex(3)}"
        level = {"pod-security.kubernetes.io/enforce": "restricted"}
        rbac = {
            "apiVersion": "rbac.authorization.k8s.io/v1",
            "metadata": {"name": "analyst", "namespace": name},
        }
        binding = {
            "roleRef": {"kind": "Role", "name": "analyst"},
            "subjects": [{"kind": "User", "name": "analyst"}],
        }
        objects = [
            {"apiVersion": "v1", "kind": "Namespace", "metadata": {"name": name, "labels": level}},
            rbac | {"kind": "Role", "rules": _USER_RULES},
            rbac | {"kind": "RoleBinding"} | binding,
        ]
        self.kubectl("create", "--filename=-", stdin="".join(map(json.dumps, objects)))
        self._wait_for("get", f"--namespace={name}", "serviceaccount", "default")
        return Namespace(self, name)

    def close(self):
        self.machine.switch_off()


class Namespace:
    """The administrator's view of one. A request that the API server refuses fails with its message."""

    def __init__(self, control, name):
        self.control = control
        self.name = name

    def kubectl(self, *arguments, stdin=""):
        return self.control.kubectl(f"--namespace={self.name}", *arguments, stdin=stdin)

    def items(self, kinds):
        return json.loads(self.kubectl("get", kinds, "--output=json"))["items"]

    def create(self, manifest, *flags):
        creating = ("create", "--validate=strict", "--filename=-", "--output=json", *flags)
        return json.loads(self.kubectl(*creating, stdin=json.dumps(manifest)))

    def set_status(self, item, **status):
        """Does nothing to an object that has gone meanwhile."""
        patch = json.dumps({"metadata": {"uid": item["metadata"]["uid"]}, "status": status})
        target = (item["kind"], item["metadata"]["name"])
        try:
            self.kubectl("patch", *target, "--subresource=status", "--type=merge", f"--patch={patch}")
        except AssertionError as error:
            if "NotFound" not in str(error) and "uid" not in str(error).lower():
                raise
