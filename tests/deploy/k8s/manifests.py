"""The manifests as kubectl renders them, and what a cluster would make of their selectors."""

import base64
import subprocess
import sys
from functools import cache
from pathlib import Path

import yaml

from tests.support.paths import ROOT
from tests.support.tools import need

K8S = ROOT / "k8s"
BEDS = ("base", "overlays/shared")
ADDRESS = "lab.example"
_SCRIPTS = Path(sys.executable).parent


@cache
def kustomize(folder):
    kubectl = _SCRIPTS / "kubectl" if (_SCRIPTS / "kubectl").exists() else need("kubectl")
    done = subprocess.run([kubectl, "kustomize", folder], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


def site(*arguments):
    return subprocess.run([K8S / "site", *arguments], capture_output=True, text=True)


def validate(text, folder):
    """The validator's complaints. It exits 0 after a warning, such as that for an unknown apiVersion."""
    (folder / "all.yaml").write_text(text)
    command = [_SCRIPTS / "kubernetes-validate", "--strict", folder / "all.yaml"]
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    complaints = [line for line in done.stdout.splitlines() if not line.startswith("INFO")]
    assert complaints or (done.returncode, len(done.stdout.splitlines())) == (0, text.count("\nkind: "))
    return complaints


def source_of(service):
    return "".join(path.read_text() for path in (ROOT / f"services/sslab_{service}").rglob("*.py"))


def keeps_state(service):
    return "node.database" in source_of(service)


def selects(selector, labels):
    expressions = selector.get("matchExpressions", [])
    assert all(each["operator"] == "In" for each in expressions)
    return selector.get("matchLabels", {}).items() <= labels.items() and all(
        labels.get(each["key"]) in each["values"] for each in expressions
    )


class Bed:
    """A kustomization, with the Job and with what k8s/site prints."""

    def __init__(self, folder):
        own = site(ADDRESS, ROOT / "examples/lab.yaml").stdout
        self.text = "---\n".join([kustomize(K8S / folder), kustomize(K8S / "testsuite"), own])
        self._objects = list(yaml.safe_load_all(self.text))
        workloads = self.all("Deployment") | self.all("StatefulSet") | self.all("Job")
        self.pods = {name: each["spec"]["template"] for name, each in workloads.items()}

    def all(self, kind):
        return {each["metadata"]["name"]: each for each in self._objects if each["kind"] == kind}

    def container(self, pod):
        (container,) = self.pods[pod]["spec"]["containers"]
        return container

    def secret(self, name, key):
        return base64.b64decode(self.all("Secret")[name]["data"][key]).decode()

    def file(self, pod, variable):
        """What the pod finds in the Secret's file that the variable names."""
        path = Path(self.environment(pod)[variable])
        mounts = {each["mountPath"]: each["name"] for each in self.container(pod)["volumeMounts"]}
        volumes = {each["name"]: each for each in self.pods[pod]["spec"]["volumes"]}
        return self.secret(volumes[mounts[str(path.parent)]]["secret"]["secretName"], path.name)

    def environment(self, pod):
        container, maps = self.container(pod), self.all("ConfigMap")
        found = {}
        for source in container.get("envFrom", []):
            found |= maps[source["configMapRef"]["name"]]["data"]
        for variable in container["env"]:
            match variable:
                case {"valueFrom": {"secretKeyRef": {"name": name, "key": key}}}:
                    found[variable["name"]] = self.secret(name, key)
                case {"valueFrom": {"configMapKeyRef": {"name": name, "key": key}}}:
                    found[variable["name"]] = maps[name]["data"][key]
                case _:
                    found[variable["name"]] = variable["value"]
        return found

    def routes(self, service):
        """(pod, port, protocol) for wherever the Service leads. No port may change its number."""
        spec, found = self.all("Service")[service]["spec"], set()
        for pod, template in self.pods.items():
            if selects({"matchLabels": spec["selector"]}, template["metadata"]["labels"]):
                for own in self.container(pod)["ports"]:
                    for port in spec["ports"]:
                        target = port.get("targetPort", port["port"])
                        if (
                            target in (own["name"], own["containerPort"])
                            and port["protocol"] == own["protocol"]
                        ):
                            assert port["port"] == own["containerPort"]
                            found.add((pod, port["port"], port["protocol"]))
        return found
