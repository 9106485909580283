"""Lints and renders the chart with every value set, validates the objects, and feeds the settings to the gateway.

The one argument is the gateway's binary.
"""

import base64
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import helm_python as helm
import yaml
from kubernetes_validate import validate

Object = dict[str, Any]

ROOT = Path(__file__).resolve().parent.parent
CHART = ROOT / "helm/pws-iwf"
VERSIONS = ("1.32", "1.37")
POD_UID = "6f9619ff-8b86-4d01-b42d-00cf4fc964ff"
MINIMAL: Object = yaml.safe_load((CHART / "ci/minimal-values.yaml").read_text())


def render(values: Object) -> list[Object]:
    with helm.Chart.load(CHART) as chart:
        files = chart.render(values, name="edge", namespace="pws")
    texts = [text for name, text in files.items() if name.endswith(".yaml")]
    return [found for text in texts for found in yaml.safe_load_all(text) if found]


def find(objects: list[Object], kind: str, name: str = "edge-pws-iwf") -> Object:
    [found] = [it for it in objects if (it["kind"], it["metadata"]["name"]) == (kind, name)]
    return found


def fill(folder: Path, volume: Object, objects: list[Object]) -> None:
    """Puts in a folder what the kubelet would."""
    folder.mkdir(parents=True)
    if "configMap" in volume:
        source = find(objects, "ConfigMap", volume["configMap"]["name"])
        for name, text in source.get("data", {}).items():
            (folder / name).write_text(text)
        for name, text in source.get("binaryData", {}).items():
            (folder / name).write_bytes(base64.b64decode(text))
    elif "secret" in volume:
        request = "openssl req -x509 -newkey ed25519 -nodes -subj /CN=test -keyout tls.key -out tls.crt"
        subprocess.run(request.split(), cwd=folder, check=True, capture_output=True)
        (folder / "ca.crt").write_bytes((folder / "tls.crt").read_bytes())
    else:
        (folder / "areas.csv").write_bytes((ROOT / "config/areas.csv").read_bytes())


def check_settings(pod: Object, objects: list[Object], pod_ip: str) -> None:
    """Runs `check` with the pod's own files and variables."""
    [container] = pod["containers"]
    fields = {"status.podIP": pod_ip, "metadata.uid": POD_UID}
    variables = {
        it["name"]: it["value"].replace("$(POD_IP)", pod_ip)
        if "value" in it
        else fields[it["valueFrom"]["fieldRef"]["fieldPath"]]
        for it in container["env"]
    }
    volumes = {volume["name"]: volume for volume in pod["volumes"]}
    with tempfile.TemporaryDirectory() as root:
        for mount in container["volumeMounts"]:
            fill(Path(root + mount["mountPath"]), volumes[mount["name"]], objects)
        command = [sys.argv[1], "check", "--strict", "--config", root + container["args"][-1]]
        subprocess.run(command, env=variables, check=True)


def check_promises(objects: list[Object]) -> None:
    deployment = find(objects, "Deployment")["spec"]
    assert deployment["replicas"] == 2 > deployment["strategy"]["rollingUpdate"]["maxUnavailable"]
    assert find(objects, "PodDisruptionBudget")["spec"]["maxUnavailable"] == 1
    for it in objects:
        spec = it.get("spec", {})
        for container in spec.get("template", {}).get("spec", spec).get("containers", []):
            security = container["securityContext"]
            assert security["readOnlyRootFilesystem"] and security["capabilities"] == {"drop": ["ALL"]}
        if it["kind"] == "Service" and spec.get("type", "ClusterIP") != "ClusterIP":
            assert spec["externalTrafficPolicy"] == "Local" and spec["ports"][0]["protocol"] == "SCTP"
        if it["kind"] == "PrometheusRule":
            assert spec == yaml.safe_load((ROOT / "deploy/prometheus/alerts.yaml").read_text())


def check_value_set(path: Path) -> None:
    values = yaml.safe_load(path.read_text())
    report = helm.lint(CHART, values, strict=True, kube_version=VERSIONS[0])
    assert not report["errors"], report
    objects = render(values)
    # The Prometheus Operator's two kinds have no schema among Kubernetes' own.
    for it in (it for it in objects if "coreos" not in it["apiVersion"]):
        for version in VERSIONS:
            validate(it, version, strict=True)
    check_promises(objects)
    pod_ip = "2001:db8::5" if values.get("network", {}).get("ipFamily") == "IPv6" else "10.1.2.3"
    check_settings(find(objects, "Deployment")["spec"]["template"]["spec"], objects, pod_ip)
    check_settings(find(objects, "Pod", "edge-pws-iwf-probe")["spec"], objects, pod_ip)
    print(f"{path.name}: {len(objects)} objects pass", flush=True)


def check_changes_and_mistakes() -> None:
    def template(values: Object) -> object:
        return find(render(values), "Deployment")["spec"]["template"]

    louder = {"config": MINIMAL["config"] | {"log": {"level": "debug"}}}
    assert template(louder) != template(MINIMAL), "new settings must roll the pods"
    assert template(MINIMAL | {"areaMap": {"csv": "a"}}) == template(MINIMAL | {"areaMap": {"csv": "b"}})
    mistakes: list[tuple[Object, str]] = [
        ({}, "config.sbc.allow"),
        ({"config": {"sbc": {"allow": ["::1"]}}}, "config.amf"),
        (MINIMAL | {"trial": {"enabled": True}}, "trial.enabled"),
        (MINIMAL | {"network": {"mode": "multus"}}, "network.attachments"),
        (MINIMAL | {"replicas": 3}, "replicas"),
    ]
    for values, key in mistakes:
        try:
            render(values)
        except helm.HelmError as error:
            assert key in str(error), error
        else:
            raise AssertionError(f"{values} is taken")
    print(f"{len(mistakes)} mistakes are refused by name")


for value_set in sorted(CHART.glob("ci/*-values.yaml")):
    check_value_set(value_set)
check_changes_and_mistakes()
