"""Lints and renders the chart with every value set, validates the objects, and feeds the settings to the gateway.

The one argument is the gateway's binary. What needs a cluster is in tests/cluster.
"""

import base64
import json
import re
import subprocess
import sys
import tarfile
import tempfile
import uuid
from pathlib import Path
from typing import Any

import yaml
from kubernetes_validate import validate

Object = dict[str, Any]

ROOT = Path(__file__).resolve().parent.parent
CHART = ROOT / "helm/pws-iwf"
RELEASED = ROOT / "tests/released/0.1.0"
EARLY_CHART = ROOT / "tests/cluster/pws-iwf-0.1.0.tgz"
HELM = Path(subprocess.check_output([ROOT / "scripts/helm-tool"], text=True).strip(), "helm")
VERSIONS = ("1.32", "1.37")
NAME = "edge-pws-iwf"
MINIMAL: Object = yaml.safe_load((CHART / "ci/minimal-values.yaml").read_text())


class Refused(Exception):
    """Helm does not take the values."""


def helm(arguments: list[str | Path], values: Object) -> str:
    command = [HELM, *arguments, "--namespace", "pws", "--values", "-"]
    done = subprocess.run(command, input=json.dumps(values), text=True, capture_output=True, check=False)
    if done.returncode != 0:
        raise Refused(done.stdout + done.stderr)
    return done.stdout


def render(values: Object, chart: Path = CHART) -> list[Object]:
    text = helm(["template", "edge", chart, "--kube-version", VERSIONS[0]], values)
    return [found for found in yaml.safe_load_all(text) if found]


def find(objects: list[Object], kind: str, name: str = NAME) -> Object:
    [found] = [it for it in objects if (it["kind"], it["metadata"]["name"]) == (kind, name)]
    return found


def workload(objects: list[Object]) -> Object:
    is_pool = any(it["kind"] == "StatefulSet" for it in objects)
    spec: Object = find(objects, "StatefulSet" if is_pool else "Deployment")["spec"]
    return spec


def files(source: Object, pod: Object, objects: list[Object]) -> dict[str, bytes]:
    """What the kubelet would put in a volume. Nothing, if it is not made of the chart's own objects."""
    if "projected" in source:
        parts = [files(part, pod, objects) for part in source["projected"]["sources"]]
        return {path: content for part in parts for path, content in part.items()}
    if "downwardAPI" in source:
        keys = {it["path"]: it["fieldRef"]["fieldPath"].split("'")[1] for it in source["downwardAPI"]["items"]}
        return {path: pod["metadata"]["annotations"][key].encode() for path, key in keys.items()}
    if "configMap" in source:
        found = find(objects, "ConfigMap", source["configMap"]["name"])
        contents = {key: text.encode() for key, text in found.get("data", {}).items()}
        contents |= {key: base64.b64decode(text) for key, text in found.get("binaryData", {}).items()}
        return {it["path"]: contents[it["key"]] for it in source["configMap"].get("items", [])} or contents
    return {}


def settings(objects: list[Object]) -> dict[str, Object]:
    """By the file's name."""
    pod = workload(objects)["template"]
    return {path: yaml.safe_load(text) for path, text in files(pod["spec"]["volumes"][0], pod, objects).items()}


def certify(folder: Path) -> None:
    """What a TLS Secret holds."""
    folder.mkdir(exist_ok=True)
    names = "subjectAltName=" + ",".join(f"DNS:*.{NAME}-{service}.pws.svc.cluster.local" for service in ("pods", "n50"))
    request = f"openssl req -x509 -newkey ed25519 -nodes -subj /CN=test -addext {names} -keyout tls.key -out tls.crt"
    subprocess.run(request.split(), cwd=folder, check=True, capture_output=True)
    (folder / "ca.crt").write_bytes((folder / "tls.crt").read_bytes())


def fill(folder: Path, volume: Object, pod: Object, objects: list[Object]) -> None:
    folder.mkdir(parents=True)
    for path, content in files(volume, pod, objects).items():
        (folder / path).write_bytes(content)
    for source in volume.get("projected", {}).get("sources", []):
        if "secret" in source:
            certify((folder / source["secret"]["items"][0]["path"]).parent)
    if "secret" in volume:
        certify(folder)
    elif "persistentVolumeClaim" in volume:
        (folder / "areas.csv").write_bytes((ROOT / "config/areas.csv").read_bytes())
        (folder / "cells.csv").write_bytes((ROOT / "tests/data/inventory.csv").read_bytes())


def check_settings(pod: Object, objects: list[Object], fields: dict[str, str]) -> None:
    """Runs `check` with the pod's own files and variables."""
    [container] = pod["spec"]["containers"]
    variables: dict[str, str] = {}

    def expand(text: str) -> str:
        return re.sub(r"\$\((\w+)\)", lambda name: variables[name[1]], text)

    for it in container["env"]:
        value = expand(it["value"]) if "value" in it else fields[it["valueFrom"]["fieldRef"]["fieldPath"]]
        variables[it["name"]] = value
    volumes = {volume["name"]: volume for volume in pod["spec"]["volumes"]}
    with tempfile.TemporaryDirectory() as root:
        for mount in container["volumeMounts"]:
            fill(Path(root + mount["mountPath"]), volumes.get(mount["name"], {}), pod, objects)
        # The record's path is absolute, and must not lead out of this folder.
        if any(mount["name"] == "audit" for mount in container["volumeMounts"]):
            variables["PWS_IWF__AUDIT__PATH"] = f"{root}/audit.jsonl"
        command = [sys.argv[1], "check", "--strict", "--config", root + expand(container["args"][-1])]
        subprocess.run(command, env=variables, check=True, stdout=subprocess.DEVNULL)


def check_promises(objects: list[Object]) -> None:
    assert workload(objects)["replicas"] == 2
    assert find(objects, "PodDisruptionBudget")["spec"]["maxUnavailable"] == 1
    for it in objects:
        spec = it.get("spec", {})
        assert it["metadata"]["labels"]["helm.sh/chart"].startswith("pws-iwf-")
        for container in spec.get("template", {}).get("spec", spec).get("containers", []):
            security = container["securityContext"]
            assert security["readOnlyRootFilesystem"] and security["capabilities"] == {"drop": ["ALL"]}
        if it["kind"] == "Service" and spec.get("type", "ClusterIP") != "ClusterIP":
            assert spec["externalTrafficPolicy"] == "Local" and spec["ports"][0]["protocol"] == "SCTP"
        if it["kind"] == "PrometheusRule":
            alerts, size = spec["groups"]
            assert [alerts] == yaml.safe_load((ROOT / "deploy/prometheus/alerts.yaml").read_text())["groups"]
            assert size["rules"][0]["expr"] == "vector(2)" and size["rules"][0]["labels"]["job"] == f"{NAME}-pods"


def check_objects(name: str, values: Object) -> list[Object]:
    helm(["lint", CHART, "--strict", "--kube-version", VERSIONS[0]], values)
    objects = render(values)
    # The Prometheus Operator's two kinds have no schema among Kubernetes' own.
    for it in (it for it in objects if "coreos" not in it["apiVersion"]):
        for version in VERSIONS:
            validate(it, version, strict=True)
    pod_ip = "2001:db8::5" if values.get("network", {}).get("ipFamily") == "IPv6" else "10.1.2.3"
    for index, member in enumerate(values.get("pool", {}).get("members") or [{}, {}]):
        fields = {"status.podIP": pod_ip, "metadata.uid": str(uuid.uuid4()), "metadata.name": f"{NAME}-{index}"}
        check_settings(workload(objects)["template"], objects, fields | {"spec.nodeName": member.get("node", "")})
    for pod in (it for it in objects if it["kind"] == "Pod"):
        check_settings(pod, objects, fields)
    print(f"{name}: {len(objects)} objects pass", flush=True)
    return objects


def check_released_values() -> None:
    """Each values file of a released chart keeps its meaning, and what Kubernetes lets no upgrade change."""

    def meaning(objects: list[Object]) -> Object:
        spec = workload(objects)
        pod = spec["template"]["spec"]
        # The operator's socket is an addition.
        [gateway] = pod["containers"]
        gateway["env"] = [it for it in gateway["env"] if it["name"] != "PWS_IWF_SOCKET"]
        others = {
            (it["kind"], it["metadata"]["name"]): it["spec"]
            for it in objects
            if it["kind"] in ("Service", "NetworkPolicy", "PodDisruptionBudget", "ServiceMonitor")
        }
        return {
            **spec,
            "template": pod | {"volumes": pod["volumes"][1:]},
            "settings": settings(objects),
            "others": others,
        }

    with tarfile.open(EARLY_CHART) as archive:
        sets = [archive.extractfile(name) for name in archive.getnames() if name.endswith("-values.yaml")]
        cases = [(EARLY_CHART, yaml.safe_load(file)) for file in sets if file]
    cases += [(RELEASED / "chart.tgz", yaml.safe_load(it.read_text())) for it in sorted(RELEASED.glob("values/*"))]
    assert len(cases) == 5 + 8
    for chart, values in cases:
        # The image's tag is the chart's own version, unless it is given.
        values["image"] = {"tag": "same"} | values.get("image", {})
        assert meaning(render(values)) == meaning(render(values, chart)), values
    print("the released values keep their meaning")


def check_changes() -> None:
    def template(values: Object) -> object:
        return workload(render(values))["template"]

    louder = {"config": MINIMAL["config"] | {"log": {"level": "debug"}}}
    assert template(louder) != template(MINIMAL), "new settings must roll the pods"
    assert template(MINIMAL | {"areaMap": {"csv": "a"}}) == template(MINIMAL | {"areaMap": {"csv": "b"}})

    tais = [f"001-01-{2 * number}" for number in range(1, 20_000)]
    national = {"config": MINIMAL["config"] | {"amf": [{"name": "a", "url": "http://a", "tais": tais}]}}
    for values in (national, national | {"pool": {"enabled": True}}):
        pod = workload(check_objects("settings too large for an annotation", values))["template"]
        assert len(json.dumps(pod)) < 10_000
        assert pod != template(values | {"config": values["config"] | {"log": {"level": "debug"}}})


def check_pool() -> None:
    def nf_ids(pool: Object, **others: object) -> list[str]:
        objects = render(MINIMAL | {"pool": {"enabled": True} | pool} | others)
        return [it["n50"]["nf_id"] for it in settings(objects).values()]

    two, three, elsewhere = nf_ids({}), nf_ids({}, replicaCount=3), nf_ids({"site": "west"})
    assert three[:2] == two and len({*three, *elsewhere}) == 5
    assert all(uuid.UUID(it).version == 4 for it in three)
    assert nf_ids({"members": [{"nfId": elsewhere[0]}, {}]}) == [elsewhere[0], two[1]]

    tied = {"enabled": True, "members": [{"node": "a"}, {"node": "b"}]}
    objects = check_objects("a pool on a NodePort", MINIMAL | {"pool": tied, "service": {"type": "NodePort"}})
    assert list(settings(objects)) == ["a.yaml", "b.yaml"] and find(objects, "Service")["spec"]["type"] == "NodePort"
    objects = check_objects("a trial of a pool", {"pool": {"enabled": True}, "trial": {"enabled": True}})
    [cbc] = find(objects, "Deployment", f"{NAME}-cbc")["spec"]["template"]["spec"]["containers"]
    assert [it for it in cbc["args"] if ":" in it] == [f"{NAME}-0:29168", f"{NAME}-1:29168"]

    certified = settings(render(yaml.safe_load((CHART / "ci/pool-tls-values.yaml").read_text()))).values()
    assert len({it["tls"]["key"] for it in certified}) == 2 and not any("nf_id" in it["n50"] for it in certified)

    values = yaml.safe_load((CHART / "ci/pool-multus-values.yaml").read_text())
    listened = [it["sbc"]["listen"] for it in settings(render(values)).values()]
    assert listened == [member["addresses"] for member in values["pool"]["members"]]


def check_usual_values() -> None:
    digest = "sha256:" + "ab" * 32
    balancer = {"loadBalancerIP": "192.0.2.1", "loadBalancerClass": "a/b", "loadBalancerSourceRanges": ["10.0.0.0/8"]}
    scraping = {"interval": "5s", "relabelings": [{"targetLabel": "site", "replacement": "east"}]}
    spread = {"topologyKey": "rack", "maxSkew": 2, "whenUnsatisfiable": "DoNotSchedule"}
    values = MINIMAL | {
        "commonLabels": {"team": "core", "app.kubernetes.io/component": "ignored"},
        "podLabels": {"tier": 1},
        "image": {"digest": digest},
        "extraEnv": [{"name": "PWS_IWF__LOG__LEVEL", "value": "debug"}],
        "extraVolumes": [{"name": "more", "emptyDir": {}}],
        "extraVolumeMounts": [{"name": "more", "mountPath": "/more"}],
        "serviceAccount": {"create": True},
        "podSecurityContext": {"runAsUser": None},
        "securityContext": {"runAsGroup": 7},
        "topologySpreadConstraints": [spread],
        "podDisruptionBudget": {"minAvailable": "50%"},
        "service": balancer,
        "monitoring": {"serviceMonitor": True} | scraping,
    }
    objects = check_objects("the usual values", values)
    assert all(it["metadata"]["labels"]["team"] == "core" for it in objects)
    template = workload(objects)["template"]
    pod, [container] = template["spec"], template["spec"]["containers"]
    labels = workload(objects)["selector"]["matchLabels"] | {"team": "core", "tier": "1"}
    assert labels.items() <= template["metadata"]["labels"].items()
    assert container["image"] == f"pws-iwf@{digest}" and container["securityContext"]["runAsGroup"] == 7
    assert container["env"][-1:] == values["extraEnv"] and container["volumeMounts"][-1:] == values["extraVolumeMounts"]
    assert pod["serviceAccountName"] == find(objects, "ServiceAccount")["metadata"]["name"]
    assert "runAsUser" not in pod["securityContext"] and pod["securityContext"]["runAsNonRoot"]
    [constraint] = pod["topologySpreadConstraints"]
    assert spread.items() <= constraint.items() and constraint["labelSelector"] == workload(objects)["selector"]
    assert find(objects, "PodDisruptionBudget")["spec"].keys() == {"minAvailable", "selector"}
    assert balancer.items() <= find(objects, "Service")["spec"].items()
    assert find(objects, "ServiceMonitor", f"{NAME}-monitoring")["spec"]["endpoints"] == [{"port": "admin"} | scraping]
    for override, name in (({"nameOverride": "iwf"}, "edge-iwf"), ({"fullnameOverride": "iwf"}, "iwf")):
        assert all(it["metadata"]["name"].startswith(name) for it in render(MINIMAL | override))


def check_mistakes() -> None:
    def pool(*members: Object, **others: object) -> Object:
        return MINIMAL | {"pool": {"enabled": True, "members": members}} | others

    same = {"service": {"loadBalancerIP": "192.0.2.1"}}
    elsewhere: Object = {"nodeAffinity": {"preferredDuringSchedulingIgnoredDuringExecution": []}}
    mistakes: list[tuple[Object, str]] = [
        ({}, "config.sbc.allow"),
        ({"config": {"sbc": {"allow": ["::1"]}}}, "config.amf"),
        (MINIMAL | {"trial": {"enabled": True}}, "trial.enabled"),
        (MINIMAL | {"network": {"mode": "multus"}}, "network.attachments"),
        (MINIMAL | {"replicas": 3}, "replicas"),
        (MINIMAL | {"resources": {"limit": {}}}, "limit"),
        (MINIMAL | {"securityContext": {"runAsUsr": 1}}, "runAsUsr"),
        ({"config": MINIMAL["config"] | {"n50": {"timeuot": "1s"}}}, "timeuot"),
        (MINIMAL | {"image": {"digest": "latest"}}, "digest"),
        (MINIMAL | {"audit": {"output": "volume"}}, "pool.enabled"),
        (MINIMAL | {"securityContext": {"capabilities": {"dorp": []}}}, "dorp"),
        (MINIMAL | {"podDisruptionBudget": {"maxUnavailable": None}}, "minAvailable"),
        (pool({"node": "a"}, {"node": "b"}, network={"mode": "host"}, affinity=elsewhere), "nodeAffinity"),
        (pool({}), "replicaCount"),
        (pool(same, same), "192.0.2.1 twice"),
        (pool({"tlsSecretName": "a"}, {}), "members[1].tlsSecretName"),
        (pool({"tlsSecretName": "a"}, {"tlsSecretName": "a"}), "a twice"),
        (pool({"tlsSecretName": "a"}, {"tlsSecretName": "b"}, tls={"secretName": "c"}), "not both"),
        (pool({"nodes": "a"}, {}), "nodes"),
        (pool({"node": "a"}, {"node": "b"}), "nodeSelector"),
        (pool({"node": "a"}, {}, network={"mode": "host"}), "members[1].node"),
        (pool(network={"mode": "multus", "attachments": ["a"]}), "members[0].addresses"),
        (pool(service=same["service"]), "service.loadBalancerIP"),
    ]
    for values, key in mistakes:
        try:
            render(values)
        except Refused as error:
            assert key in str(error), error
        else:
            raise AssertionError(f"{values} is taken")
    print(f"{len(mistakes)} mistakes are refused by name")


def check_schema(schema: Object, path: list[str | int]) -> None:
    """The schema has just the settings that the gateway has, which lists them when it meets an unknown key."""
    if "items" in schema:
        check_schema(schema["items"], [*path, 0])
    if "properties" not in schema:
        return
    tree: object = {"unknown": 1}
    for key in reversed(path):
        tree = [tree] if key == 0 else {key: tree}
    with tempfile.NamedTemporaryFile("w", suffix=".yaml") as file:
        json.dump(tree, file)
        file.flush()
        done = subprocess.run(
            [sys.argv[1], "check", "--config", file.name], capture_output=True, text=True, check=False
        )
    set_by_chart = {(): {"admin"}, ("tls",): {"ca", "cert", "key"}}
    known = set(re.findall("`(.*?)`", done.stderr.split("`unknown`")[1]))
    differing = known ^ {*schema["properties"], *set_by_chart.get(tuple(map(str, path)), ())}
    assert not differing, f"values.schema.json and the gateway differ under config, {path}: {differing}"
    for key, part in schema["properties"].items():
        check_schema(part or {}, [*path, key])


for value_set in sorted(CHART.glob("ci/*-values.yaml")):
    check_promises(check_objects(value_set.name, yaml.safe_load(value_set.read_text())))
check_released_values()
check_changes()
check_pool()
check_usual_values()
check_mistakes()
check_schema(json.loads((CHART / "values.schema.json").read_text())["properties"]["config"], [])
