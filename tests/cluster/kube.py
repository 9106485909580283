"""The cluster's API, a release of the chart, and a stand-in for the load balancer that the cluster lacks."""

import http.client
import json
import os
import re
import signal
import ssl
import threading
import time
import urllib.error
import urllib.request
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path

from boot import API_SERVER, CERTIFICATE, NODES, TOKEN
from guest import PATIENCE, Object, run, until

AUTHORIZATION = {"Authorization": f"Bearer {TOKEN}"}
SLICES = "/apis/discovery.k8s.io/v1/endpointslices"
# Each thread keeps its connection to the API server, as a handshake is slow in the guest.
THREAD = threading.local()


class Refusal(Exception):
    """The API server's, with the status first."""


def connect(timeout: float | None) -> http.client.HTTPSConnection:
    trust = ssl.create_default_context(cafile=CERTIFICATE)
    return http.client.HTTPSConnection(API_SERVER, context=trust, timeout=timeout)


def changes(path: str) -> Iterator[None]:
    """Wakes for each object that is there, and whenever one changes."""
    while True:
        with closing(connect(None)) as connection, suppress(OSError, http.client.HTTPException):
            connection.request("GET", f"{path}?watch=1&resourceVersion=0", headers=AUTHORIZATION)
            for _ in connection.getresponse():
                yield
        time.sleep(1)


def api(path: str, body: Object | None = None, method: str | None = None) -> Object:
    kind = "application/merge-patch+json" if method == "PATCH" else "application/json"
    headers = AUTHORIZATION | {"Content-Type": kind}
    data = None if body is None else json.dumps(body).encode()
    method = method or ("GET" if body is None else "POST")

    def ask() -> Object | None:
        if not hasattr(THREAD, "connection"):
            THREAD.connection = connect(PATIENCE)
        try:
            THREAD.connection.request(method, path, data, headers)
            answer = THREAD.connection.getresponse()
            text = answer.read()
        except (OSError, http.client.HTTPException):
            THREAD.connection.close()
            return None
        if 400 <= answer.status < 500:
            raise Refusal(answer.status, text)
        return json.loads(text) if answer.status < 300 else None

    return until(f"the API server answers {method} {path}", ask)


@dataclass(frozen=True)
class Pod:
    name: str
    uid: str
    node: str
    address: str
    is_ready: bool
    restarts: int
    container: str

    @staticmethod
    def of(pod: Object) -> "Pod":
        metadata, status = pod["metadata"], pod["status"]
        [container] = status.get("containerStatuses", [{}])
        conditions = {it["type"]: it["status"] for it in status.get("conditions", [])}
        return Pod(
            name=metadata["name"],
            uid=metadata["uid"],
            node=pod["spec"].get("nodeName", ""),
            address=status.get("podIP", ""),
            is_ready=conditions.get("Ready") == "True" and "deletionTimestamp" not in metadata,
            restarts=container.get("restartCount", 0),
            container=container.get("containerID", "").removeprefix("containerd://"),
        )

    def get(self, path: str) -> str:
        """What its admin port answers, or nothing."""
        if not self.address:
            return ""
        try:
            with urllib.request.urlopen(f"http://{self.address}:9090{path}", timeout=10) as answer:
                return str(answer.read().decode())
        except urllib.error.HTTPError as refusal:
            return refusal.read().decode()
        except (OSError, http.client.HTTPException):
            return ""

    def status(self) -> Object:
        status: Object = json.loads(until(f"{self.name} gives its status", lambda: self.get("/status")))
        return status

    def reloads(self, result: str) -> int:
        metrics = until(f"{self.name} gives its metrics", lambda: self.get("/metrics"))
        found = re.search(rf'config_reloads_total{{result="{result}"}} (\d+)', metrics)
        return int(found[1]) if found else 0

    def kill(self) -> None:
        [group] = Path("/sys/fs/cgroup", self.node).glob(f"kubepods/**/{self.container}")
        [process] = (group / "cgroup.procs").read_text().split()
        os.kill(int(process), signal.SIGKILL)


class Release:
    """A release of the chart, in a namespace of the same name."""

    def __init__(self, name: str, security: str = "restricted") -> None:
        self.name = name
        labels = {"pod-security.kubernetes.io/enforce": security}
        api("/api/v1/namespaces", {"metadata": {"name": name, "labels": labels}})
        accounts = f"/api/v1/namespaces/{name}/serviceaccounts"
        until("the namespace has its account", lambda: api(accounts)["items"])
        assert self.admits_a_bare_pod() == (security == "privileged")

    def admits_a_bare_pod(self) -> bool:
        pod = {"metadata": {"name": "bare"}, "spec": {"containers": [{"name": "bare", "image": "none"}]}}
        try:
            api(f"/api/v1/namespaces/{self.name}/pods?dryRun=All", pod)
        except Refusal as refusal:
            assert b"PodSecurity" in refusal.args[1], refusal
            return False
        return True

    def helm(self, command: str, values: Object | None = None, fails: bool = False) -> str:
        line = f"helm -n {self.name} {command} --timeout {PATIENCE}s"
        if values is None:
            return run(line, fails=fails)
        images = {"repository": "localhost/gateway", "tag": "test", "pullPolicy": "Never"}
        return run(f"{line} -f -", json.dumps(values | {"image": images}), fails)

    def pods(self) -> list[Pod]:
        """The gateway's, by name."""
        found = api(f"/api/v1/namespaces/{self.name}/pods?labelSelector=app.kubernetes.io/component%3Dgateway")
        return sorted(map(Pod.of, found["items"]), key=lambda pod: pod.name)

    def settled(self, without: list[Pod] | None = None) -> list[Pod]:
        """Waits until there are just two pods, both ready, and none of `without`."""
        unwanted = {pod.uid for pod in without or []}

        def find() -> list[Pod] | None:
            pods = self.pods()
            return pods if len(pods) == 2 and all(it.is_ready and it.uid not in unwanted for it in pods) else None

        return until(f"two replicas of {self.name} are ready", find)

    def evict(self, pod: Pod) -> bool:
        """False if the disruption budget forbids it."""
        eviction = {"apiVersion": "policy/v1", "kind": "Eviction", "metadata": {"name": pod.name}}
        try:
            api(f"/api/v1/namespaces/{self.name}/pods/{pod.name}/eviction", eviction)
        except Refusal as refusal:
            if refusal.args[0] != 429:
                raise
            return False
        return True

    def refresh(self, pod: Pod) -> None:
        """Has the kubelet update the pod's files now, and not within a minute."""
        touch = {"metadata": {"annotations": {"touched": str(time.monotonic())}}}
        api(f"/api/v1/namespaces/{self.name}/pods/{pod.name}", touch, "PATCH")

    def remove(self) -> None:
        self.helm(f"uninstall {self.name}")


def balance_load(spare_address: str) -> None:
    """Gives each LoadBalancer its address, and routes that to a node with an endpoint, as MetalLB would."""
    routes: dict[str, str] = {}
    for _ in changes(SLICES):
        slices = api(SLICES)["items"]
        for service in api("/api/v1/services?fieldSelector=spec.type%3DLoadBalancer")["items"]:
            namespace, name = service["metadata"]["namespace"], service["metadata"]["name"]
            address = service["spec"].get("loadBalancerIP", spare_address)
            if not service["status"]["loadBalancer"]:
                status = {"status": {"loadBalancer": {"ingress": [{"ip": address}]}}}
                api(f"/api/v1/namespaces/{namespace}/services/{name}/status", status, "PATCH")
            own = [it for it in slices if it["metadata"]["labels"].get("kubernetes.io/service-name") == name]
            endpoints = [endpoint for it in own for endpoint in it["endpoints"] or []]
            ready = [it["nodeName"] for it in endpoints if it["conditions"]["ready"]]
            serving = [it["nodeName"] for it in endpoints if it["conditions"]["serving"]]
            if ready and routes.get(address) not in ready + serving:
                routes[address] = ready[0]
                run(f"ip route replace {address} via {NODES[ready[0]]}")
