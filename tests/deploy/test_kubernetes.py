"""The kustomization, as far as it can be checked without a cluster."""

import copy
import os
from pathlib import Path
from typing import Any

import kubernetes_validate
import pytest
import yaml
from harness import DEPLOY, daemon, run, until

Resources = dict[str, Any]


@pytest.fixture(scope="module")
def resources() -> Resources:
    """By kind, of which there is one each."""
    rendered = list(yaml.safe_load_all(run("kubectl", "kustomize", DEPLOY / "kubernetes", KUBECONFIG=os.devnull)))
    by_kind = {resource["kind"]: resource for resource in rendered}
    assert len(by_kind) == len(rendered) == 5
    return by_kind


def pod(resource: Any) -> Any:
    return resource["spec"]["template"]["spec"]


def container(resource: Any) -> Any:
    [only] = pod(resource)["containers"]
    return only


def flag(resource: Any, name: str) -> str:
    [value] = [word.removeprefix(f"--{name}=") for word in container(resource)["args"] if word.startswith(f"--{name}=")]
    return str(value)


@pytest.mark.parametrize("version", ["1.27", "1.35"])
def test_every_resource_meets_the_strict_schema(resources: Resources, version: str) -> None:
    for resource in resources.values():
        kubernetes_validate.validate(resource, version, strict=True)
    misspelt = copy.deepcopy(resources["Deployment"])
    container(misspelt)["livenesProbe"] = {}
    with pytest.raises(kubernetes_validate.ValidationError):
        kubernetes_validate.validate(misspelt, version, strict=True)


def test_the_resources_refer_to_one_another(resources: Resources) -> None:
    master, workers, service = resources["StatefulSet"], resources["Deployment"], resources["Service"]
    port = container(master)["ports"][0]
    assert service["spec"]["ports"][0]["targetPort"] == port["name"]
    assert flag(workers, "master") == f"https://{service['metadata']['name']}:{service['spec']['ports'][0]['port']}"
    assert service["spec"]["selector"] == master["spec"]["template"]["metadata"]["labels"]
    assert service["spec"]["selector"] != workers["spec"]["template"]["metadata"]["labels"]
    assert resources["NetworkPolicy"]["spec"]["ingress"][0]["ports"] == [{"port": port["containerPort"]}]
    assert resources["HorizontalPodAutoscaler"]["spec"]["scaleTargetRef"]["name"] == workers["metadata"]["name"]
    assert flag(master, "listen") == f"0.0.0.0:{port['containerPort']}"
    for probe in ("livenessProbe", "readinessProbe"):
        assert flag(workers, "health") == f"0.0.0.0:{container(workers)[probe]['grpc']['port']}"
        assert container(master)[probe]["exec"] == container(master)["startupProbe"]["exec"]
    for resource in (master, workers):
        assert pod(resource)["securityContext"]["runAsNonRoot"]
        assert container(resource)["securityContext"]["readOnlyRootFilesystem"]
    assert [item["key"] for item in pod(workers)["volumes"][0]["secret"]["items"]] == ["worker.token", "master.pem"]


def test_the_pods_commands_make_a_pool(resources: Resources, binary: Path, tmp_path: Path) -> None:
    """Runs each container's own arguments, with its mounts as folders and its addresses on loopback."""
    run(DEPLOY / "make-tokens.sh", tmp_path / "tokens")

    def command(kind: str, **addresses: str) -> list[object]:
        words = container(resources[kind])["args"]
        for mount in container(resources[kind])["volumeMounts"]:
            words = [word.replace(f"={mount['mountPath']}", f"={tmp_path}/{mount['name']}") for word in words]
        for name, address in addresses.items():
            words = [word.replace(flag(resources[kind], name), address) for word in words]
        return [binary, *words]

    with daemon(*command("StatefulSet", listen="127.0.0.1:0")) as master:
        assert master.stdout
        url = master.stdout.readline().strip()
        with daemon(*command("Deployment", master=url, health="127.0.0.1:0")):
            access = ["--token-file", tmp_path / "tokens/client.token", "--tls-ca", tmp_path / "tokens/master.pem"]
            until("the worker", lambda: "threads" in run(binary, "jobs", "--json", "--master", url, *access))
        _, *probe = container(resources["StatefulSet"])["startupProbe"]["exec"]["command"]
        probe = [word.replace("https://127.0.0.1:7461", url).replace("=/", f"={tmp_path}/") for word in probe]
        assert run(binary, *probe) == "serving\n"
    assert (tmp_path / "state/lock").exists()
