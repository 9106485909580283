"""The chart on a real cluster, part by part. scripts/check-cluster runs it, in the guest kernel."""

import json
import re
import subprocess
import urllib.request
from collections import Counter
from contextlib import suppress

from boot import CBC_ADDRESS, NODES, STATE, boot
from guest import PARTS, PATIENCE, Object, give_up, in_background, run, run_in_pod, say, until
from kube import Pod, Release, api, balance_load
from peers import AMF_URL, MESSAGE_ID, WRITE, Amf, Cbc

RELEASED_CHART = "cluster/pws-iwf-0.1.0.tgz"
SHARED_ADDRESS = "203.0.113.1"
WRONG_URL = "http://10.99.0.1:7"
AREA_MAP = "from,to\ntai:001-01-7,tai:001-01-1\n"
# What a CBC with one association may meet while its pod goes.
FAILOVER = ("unconnected", "unanswered")


def values(amf_url: str = AMF_URL, level: str = "info", **others: object) -> Object:
    config: Object = {
        "sbc": {"allow": [CBC_ADDRESS]},
        "cbc": [{"name": "national", "addresses": [CBC_ADDRESS]}],
        # The guest may stall for seconds on a busy host.
        "n50": {"timeout": "10s"},
        "amf": [{"name": "amf", "url": amf_url}],
        "log": {"level": level},
    }
    if "areaMap" in others:
        config["legacy"] = {"areas": "translate"}
    return {"config": config} | others


def command(notes: str, word: str) -> str:
    [line] = [line.strip() for line in notes.splitlines() if line.startswith("  ") and word in line]
    return line


def replicas(notes: str) -> dict[str, str]:
    """The nfId at each address that the notes print."""
    return dict(re.findall(r"^  \S+: ([\d.]+) \(nfId (\S+)\)$", notes, re.MULTILINE))


def trial(_: Amf) -> None:
    release = Release("trial")
    options = "-f chart/ci/trial-values.yaml --set trial.repository=localhost/sim,audit.output=stdout"
    notes = release.helm(f"install trial chart --wait {options}", {})
    assert "AMF simulated" in run(command(notes, "helm test"))

    def page() -> bytes | None:
        with suppress(OSError), urllib.request.urlopen("http://127.0.0.1:9090/", timeout=PATIENCE) as answer:
            return bytes(answer.read())
        return None

    with subprocess.Popen(command(notes, "port-forward").split(), stdout=subprocess.DEVNULL) as forward:
        try:
            assert b"<title>" in until("the status page is forwarded", page)
        finally:
            forward.terminate()

    # The simulated CBC ends, and is started again, for as long as it finds no gateway.
    pods = release.settled()
    until("the trial's CBC is connected", lambda: any(pod.status()["cbcs"] for pod in pods))
    run(f"kubectl -n trial rollout status deploy/trial-pws-iwf-cbc --timeout {PATIENCE}s")
    assert "cause 0" in run_in_pod(command(notes, "send --text"))
    until("the warning is on the air", lambda: '"Hello"' in run_in_pod(command(notes, "ran air")))
    until("the report has the warning", lambda: "Hello" in run(command(notes, "report")))
    say("trial: installed, and every command of the notes works")
    release.remove()


def bad_upgrade(release: Release, cbc: Cbc, upgrade: Object, step: str) -> None:
    old = release.settled()
    release.helm("upgrade edge chart", upgrade)

    def others() -> list[Pod]:
        return [pod for pod in release.pods() if pod.uid not in {it.uid for it in old}]

    until("a new pod runs with the wrong AMF", lambda: any(WRONG_URL in pod.get("/status") for pod in others()))
    for pod in old:
        release.refresh(pod)
    cbc.passed(step)

    # The one with no association is killed, and the other is evicted.
    idle, busy = sorted(old, key=lambda pod: len(pod.status()["cbcs"]))
    idle.kill()
    until(
        "the killed container is back",
        lambda: any(it.uid == idle.uid and it.restarts > idle.restarts and it.is_ready for it in release.pods()),
    )
    until("the eviction is allowed", lambda: release.evict(busy))
    until("the evicted pod is replaced", lambda: any(pod.is_ready for pod in others()))
    until("the evicted pod is gone", lambda: all(pod.uid != busy.uid for pod in release.pods()))

    def two_ready() -> list[Pod] | None:
        ready = [pod for pod in release.pods() if pod.is_ready]
        return ready if len(ready) == 2 else None

    serving = until("two pods serve", two_ready)
    assert [pod.status()["amfs"][0]["url"].rstrip("/") for pod in serving] == [AMF_URL] * 2
    assert cbc.passed("  a restarted and an evicted pod keep their settings", FAILOVER)["unanswered"] <= 2

    release.helm("rollback edge --wait")
    assert {pod.uid for pod in release.settled()} == {pod.uid for pod in serving}
    cbc.passed("  rollback")


def standby(amf: Amf) -> None:
    release = Release("edge")
    good = values(areaMap={"csv": AREA_MAP})
    release.helm(f"install edge {RELEASED_CHART} --wait", good)
    cbc = Cbc(amf, [SHARED_ADDRESS], restarts=False)
    cbc.start()
    cbc.passed("standby: installed from the released chart")

    # With no area map, this upgrade would also take that away from the old pods.
    bad_upgrade(release, cbc, values(WRONG_URL), "a bad upgrade from the released chart")

    old = release.settled()
    release.helm("upgrade edge chart --wait", good)
    pods = release.settled(without=old)
    assert "AMF amf" in release.helm("test edge --logs")
    # One request can be on its way each time that a pod goes or the load balancer turns to the other node.
    assert cbc.passed("an upgrade from the released chart", FAILOVER)["unanswered"] <= 4

    def change_map(upgrade: Object, options: str, result: str) -> None:
        before = {pod: pod.reloads(result) for pod in pods}
        release.helm(f"upgrade edge chart {options}", upgrade)

        def has_reloaded(pod: Pod) -> bool:
            release.refresh(pod)
            return pod.reloads(result) > before[pod]

        until(f"both pods count a reload as {result}", lambda: all(map(has_reloaded, pods)))

    bad_map = values(areaMap={"csv": "from,to\ntai:001-01-7,nonsense\n"})
    release.helm("upgrade edge chart", bad_map, fails=True)
    assert "nonsense" in run("kubectl -n edge logs edge-pws-iwf-check")
    change_map(bad_map, "--no-hooks", "failed")
    larger = {"csv": AREA_MAP + "tai:001-01-8,tai:001-01-1\n"}
    change_map(values(areaMap=larger), "", "ok")
    assert release.settled() == pods
    cbc.passed("a bad area map and a new one, with no restart")

    bad_upgrade(release, cbc, values(WRONG_URL, areaMap=larger), "a bad upgrade")
    cbc.finish()
    release.remove()


def add_volumes() -> None:
    """Both nodes see these folders, as they would a network disk."""
    for name in ("audit-a", "audit-b"):
        folder = STATE / name
        folder.mkdir()
        folder.chmod(0o777)
        spec = {"capacity": {"storage": "10Gi"}, "accessModes": ["ReadWriteOnce"], "hostPath": {"path": str(folder)}}
        api("/api/v1/persistentvolumes", {"metadata": {"name": name}, "spec": spec})


def false_alert(amf: Amf, notes: str) -> None:
    """The notes' one command stops a warning, and bars it at every replica."""
    cbc = Cbc(amf, list(replicas(notes)), restarts=False)
    cbc.connected()
    serial = next(cbc.serials)
    cbc.deliver(WRITE, serial)
    assert f"{MESSAGE_ID} serial {serial}" in run_in_pod(command(notes, "pws-iwf status"))
    stop = command(notes, "pws-iwf stop").replace("ID --serial SERIAL", f"{MESSAGE_ID} --serial {serial}")
    assert run_in_pod(f"{stop} --wait {PATIENCE}s").count("every AMF accepted") == 2
    until("the false alert is off the air", lambda: not amf.on_air())
    cbc.connected()
    assert not cbc.offer(WRITE, serial) and not amf.on_air()
    for link in cbc.links:
        link.close()
    say("the notes' command stops a false alert, and every replica bars it")


def pool(amf: Amf) -> None:
    add_volumes()
    release = Release("pool")
    members = [{"service": {"loadBalancerIP": f"203.0.113.{host}"}} for host in (10, 11)]
    form: Object = {"pool": {"enabled": True, "members": members, "waitForCbcs": "1h"}, "audit": {"output": "volume"}}
    notes = release.helm("install pool chart", values(**form))
    cbc = Cbc(amf, list(replicas(notes)), restarts=True)

    def passed(step: str, without: list[Pod] | None = None, may_miss: tuple[str, ...] = ()) -> list[Pod]:
        pods = release.settled(without)
        assert [pod.status()["nf_id"] for pod in pods] == list(replicas(notes).values())
        cbc.passed(step, may_miss)
        return pods

    release.settled()
    cbc.start()
    run(command(notes, "helm test"))
    old = passed("pool: installed, at the addresses of the notes")

    release.helm("upgrade pool chart", values(WRONG_URL, **form), fails=True)
    assert "FAILED" in run("kubectl -n pool logs pool-pws-iwf-check")
    assert passed("a bad upgrade is refused") == old

    release.helm("upgrade pool chart", values(WRONG_URL, upgradeCheck="none", **form))
    until("a new pod runs with the wrong AMF", lambda: any(WRONG_URL in pod.get("/status") for pod in release.pods()))
    cbc.passed("a bad upgrade with no check stops at one replica")
    assert release.pods()[0].uid == old[0].uid and not release.evict(old[0])
    release.helm("rollback pool 1")
    first, old = old[0], passed("  rollback", without=old[1:])
    assert old[0].uid == first.uid

    cbc.links[1].is_held_back = True
    release.helm("upgrade pool chart", values(level="debug", **form))

    def waits_for_its_cbc() -> bool:
        return any(pod.uid != old[1].uid and "CBC" in pod.get("/readyz") for pod in release.pods()[1:])

    until("the first new replica waits for its CBC", waits_for_its_cbc)
    # A round takes over a second.
    goal = cbc.rounds + 15
    until("more time has passed than minReadySeconds", lambda: cbc.rounds >= goal)
    assert release.pods()[0].uid == old[0].uid and not release.evict(old[0])
    cbc.links[1].is_held_back = False
    pods = passed("a rolling upgrade, which waits for the CBC", without=old)

    pods[0].kill()
    run(f"kubectl -n pool delete pod {pods[0].name} --grace-period 0 --force")
    pods = passed("a killed pod", without=pods[:1])

    node = pods[1].node
    run(f"kubectl drain {node} --force --delete-emptydir-data --timeout {PATIENCE}s")
    assert all(pod.node != node for pod in passed("a drained node"))
    run(f"kubectl uncordon {node}")

    amf.move("10.99.0.102")
    passed("the AMF's address changes", may_miss=("refused",))
    cbc.finish()

    def reported() -> bool:
        lines = run_in_pod(command(notes, "report") + " --json").splitlines()
        rows = [json.loads(line) for line in lines if line.startswith("{")]
        counts = Counter(row["serial"] for row in rows if row["message_id"] == MESSAGE_ID)
        counts.subtract(cbc.written)
        if +counts or -counts:
            say(f"  the report has the serials {list(+counts)} too often, and lacks {list(-counts)}")
        return not any(counts.values())

    until("the report has each warning once", reported)
    say(f"the notes' command makes one report of all {len(cbc.written)} warnings")
    false_alert(amf, notes)
    release.remove()


def host(amf: Amf) -> None:
    """The host's network is more than the level "restricted" allows."""
    release = Release("host", security="privileged")
    members = [{"node": node, "addresses": [address]} for node, address in NODES.items()]
    form = {"enabled": True, "members": members, "waitForCbcs": "1s"}
    notes = release.helm("install host chart", values(pool=form, network={"mode": "host"}))
    # No CBC has come yet, so only the set time makes them ready.
    old = release.settled()
    cbc = Cbc(amf, list(replicas(notes)), restarts=False)
    cbc.start()
    run(command(notes, "helm test"))
    cbc.passed("host: a pool on the nodes' addresses")
    run("kubectl -n host delete pods --all --wait=false")
    pods = release.settled(without=old)
    assert {pod.address: pod.status()["nf_id"] for pod in pods} == replicas(notes)
    cbc.passed("both pods are deleted at once, and each address keeps its nfId", (*FAILOVER, "refused"))
    cbc.finish()
    release.remove()


def main() -> None:
    parts = {part.__name__: part for part in (trial, standby, pool, host)}
    boot()
    in_background(lambda: balance_load(SHARED_ADDRESS))
    amf = Amf("10.99.0.101")
    for name in PARTS:
        parts[name](amf)
    amf.process.terminate()
    say("every step has passed")


try:
    main()
except Exception:  # noqa: BLE001
    give_up()
