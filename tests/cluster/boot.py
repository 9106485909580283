"""Makes a Kubernetes cluster of the guest kernel, which has no link to the host's network.

The guest itself is the control plane, the DNS server and a router. Each node, and the CBC's host, is a set of
namespaces with a cable to that router. There is no Multus, and nothing enforces a NetworkPolicy.
"""

import json
import os
import secrets
import shutil
import subprocess
import sys
from pathlib import Path

from guest import LOGS, WORK, Object, in_background, run, say, until

ROUTER = "10.99.0.1"
API_SERVER = f"{ROUTER}:6443"
NODES = {"node-1": "10.99.0.11", "node-2": "10.99.0.12"}
CBC_ADDRESS = "192.0.2.10"
CBC_NETWORK = Path("/run/netns/cbc")
TOKEN = secrets.token_hex()
# In the guest's memory.
STATE = Path("/run/cluster")
CERTIFICATE, KEY, KUBECONFIG = STATE / "cert.pem", STATE / "key.pem", STATE / "kubeconfig"
CGROUPS = Path("/sys/fs/cgroup")
# Those that the chart needs. The others would only poll, and a system call is slow in the guest.
CONTROLLERS = (
    "deployment",
    "disruption",
    "endpointslice",
    "garbage-collector",
    "node-lifecycle",
    "persistentvolume-binder",
    "replicaset",
    "root-ca-certificate-publisher",
    "serviceaccount",
    "statefulset",
)


def save(path: Path, content: Object | str) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(content if isinstance(content, str) else json.dumps(content))
    return path


def daemon(name: str, command: str, options: Object) -> None:
    """The test fails if it ends."""
    arguments = command.split() + [f"--{key}={value}" for key, value in options.items()]

    def supervise() -> None:
        with (LOGS / f"{name}.log").open("w") as log:
            status = subprocess.call(arguments, stdout=log, stderr=log)
        raise AssertionError(f"{name} ended with status {status}:\n{(LOGS / f'{name}.log').read_text()[-2000:]}")

    in_background(supervise)


def succeeds(command: str) -> bool:
    return subprocess.run(command.split(), capture_output=True, check=False).returncode == 0


def delegate(group: Path) -> None:
    save(group / "cgroup.subtree_control", "+cpu +io +memory +pids")


def prepare_kernel() -> None:
    # The guest has the host's files, and the daemons must leave nothing among them.
    for folder in ("/opt", "/var/lib", "/var/log"):
        run(f"mount -t tmpfs none {folder}")
    run(f"mount -t cgroup2 none {CGROUPS}")
    delegate(CGROUPS)
    run("/run/modprobe -a veth bridge br_netfilter nf_conntrack overlay")
    run("sysctl net.ipv4.ip_forward=1 net.core.rmem_max=4194304 fs.inotify.max_user_instances=1024")
    run(f"hostname router && ip address add {ROUTER}/32 dev lo")

    # User-mode Linux names no clock speed, without which the kubelet does not start.
    processor = {"processor": 0, "physical id": 0, "core id": 0, "cpu MHz": "1000.0"}
    cpuinfo = save(STATE / "cpuinfo", "".join(f"{key}\t: {value}\n" for key, value in processor.items()))
    run(f"mount --bind {cpuinfo} /proc/cpuinfo")

    # Debian's iptables uses nftables, of which this kernel has too little.
    (STATE / "bin").mkdir()
    for family in ("iptables", "ip6tables"):
        for name in (family, f"{family}-save", f"{family}-restore"):
            (STATE / "bin" / name).symlink_to("/usr/sbin/xtables-legacy-multi")
    os.environ.update(PATH=f"{STATE}/bin:{os.environ['PATH']}", HOME=str(STATE), KUBECONFIG=str(KUBECONFIG))
    # The API server would translate WebSockets for the kubelet, and that is apt to reset a stream at its end.
    os.environ["KUBECTL_REMOTE_COMMAND_WEBSOCKETS"] = "false"


def plug_in(name: str, address: str) -> None:
    run(f"ip netns add {name} && ip link add {name} up type veth peer eth0 netns {name}")
    setup = ["link set lo up", "link set eth0 up", f"address add {address} peer {ROUTER} dev eth0"]
    run(f"ip -netns {name} -batch -", "\n".join([*setup, f"route add default via {ROUTER}"]))
    run(f"ip address add {ROUTER} peer {address} dev {name}")


def make_credentials() -> Path:
    """One key serves TLS and signs service accounts, and one token is everybody's. Gives the server's list of tokens."""
    names = f"-subj /CN=cluster -addext subjectAltName=IP:{ROUTER}"
    run(f"openssl ecparam -genkey -noout -name prime256v1 -out {KEY}")
    run(f"openssl req -x509 -key {KEY} {names} -out {CERTIFICATE}")
    parts = {
        "cluster": {"server": f"https://{API_SERVER}", "certificate-authority": str(CERTIFICATE)},
        "user": {"token": TOKEN},
        "context": {"cluster": "test", "user": "test"},
    }
    lists = {f"{kind}s": [{"name": "test", kind: part}] for kind, part in parts.items()}
    save(KUBECONFIG, {"apiVersion": "v1", "kind": "Config", "current-context": "test", **lists}).chmod(0o600)
    return save(STATE / "tokens", f"{TOKEN},test,test,system:masters\n")


def start_control_plane() -> None:
    etcd = "http://127.0.0.1:2379"
    # Alone and in memory, it has no need to wake ten times a second.
    calm = {"heartbeat-interval": 1000, "election-timeout": 5000, "backend-batch-interval": "5s"}
    urls = {"listen-client-urls": etcd, "advertise-client-urls": etcd}
    daemon("etcd", "etcd", {"data-dir": STATE / "etcd"} | urls | calm)
    server = {
        "etcd-servers": etcd,
        "advertise-address": ROUTER,
        "token-auth-file": make_credentials(),
        "tls-cert-file": CERTIFICATE,
        "tls-private-key-file": KEY,
        "service-account-issuer": "test",
        "service-account-key-file": CERTIFICATE,
        "service-account-signing-key-file": KEY,
        "service-cluster-ip-range": "10.96.0.0/16",
        "kubelet-preferred-address-types": "InternalIP",
        "enable-priority-and-fairness": "false",
        # With Debian's etcd these two only time out, again and again.
        "feature-gates": "SizeBasedListCostEstimate=false,DetectCacheInconsistency=false",
    }
    until("etcd listens", lambda: run("ss --no-header --listening --tcp sport 2379"))
    daemon("api-server", "kube-apiserver", server)
    until("the API server listens", lambda: run("ss --no-header --listening --tcp sport 6443"))
    until("the API server is ready", lambda: succeeds("kubectl get --raw /readyz"), 3)

    alone = {"kubeconfig": KUBECONFIG, "leader-elect": "false", "secure-port": 0}
    # No node dies here, so a late heartbeat means only that the host is busy.
    controllers = {"node-monitor-grace-period": "1h", "root-ca-file": CERTIFICATE}
    controllers["controllers"] = ",".join(f"{name}-controller" for name in CONTROLLERS)
    daemon("controllers", "kube-controller-manager", alone | controllers | {"flex-volume-plugin-dir": STATE / "flex"})
    daemon("scheduler", "kube-scheduler", alone)
    zone = ["cluster.local {", f"bind {ROUTER}", "kubernetes {", f"kubeconfig {KUBECONFIG} test", "}", "}"]
    daemon("dns", "coredns", {"conf": save(STATE / "Corefile", "\n".join(zone))})


def make_machine(name: str) -> str:
    """Gives a node folders and a name of its own. The result goes before a command that is to run there."""
    network = f"nsenter --net=/run/netns/{name}"
    script = "echo && exec sleep infinity"
    holder = subprocess.Popen(
        [*network.split(), "unshare", "--mount", "--uts", "sh", "-c", script], stdout=subprocess.PIPE
    )
    assert holder.stdout and holder.stdout.readline()
    inside = f"nsenter --target {holder.pid} --mount --uts --net"
    own = ("/run/containerd", "/run/netns", "/var/lib", "/var/log")
    setup = [f"mkdir -p {folder}; mount -t tmpfs none {folder}" for folder in own]
    setup += ["mount --make-rshared /", f"hostname {name}", "sysctl net.ipv4.ip_forward=1"]
    run(f"{inside} sh -e", "\n".join(setup))
    return inside


def start_node(name: str, pods: str) -> None:
    plug_in(name, NODES[name])
    run(f"ip route add {pods} via {NODES[name]}")
    inside, folder = make_machine(name), STATE / name

    bridge = {"type": "bridge", "isDefaultGateway": True, "ipam": {"type": "host-local", "subnet": pods}}
    save(folder / "cni/pods.conflist", {"cniVersion": "1.0.0", "name": "pods", "plugins": [bridge]})
    plugins = Path(str(shutil.which("containerd"))).parent.parent / "lib/cni"
    runtime = f"""
        version = 2
        [plugins."io.containerd.grpc.v1.cri"]
        cni.bin_dir = "{plugins}"
        cni.conf_dir = "{folder}/cni"
        disable_apparmor = true
        sandbox_image = "localhost/pause:test"
    """
    daemon(f"{name}-containerd", f"{inside} containerd", {"config": save(folder / "containerd.toml", runtime)})
    until("containerd answers", lambda: succeeds(f"{inside} ctr version"))
    for image in (WORK / "images").iterdir():
        run(f"{inside} ctr --namespace k8s.io images import {image}")

    delegate(CGROUPS / name)
    kubelet = {
        "apiVersion": "kubelet.config.k8s.io/v1beta1",
        "kind": "KubeletConfiguration",
        "cgroupRoot": f"/{name}",
        "clusterDNS": [ROUTER],
        "clusterDomain": "cluster.local",
        "resolvConf": "",
        "containerRuntimeEndpoint": "unix:///run/containerd/containerd.sock",
        "runtimeRequestTimeout": "10m",
        "volumePluginDir": str(STATE / "flex"),
        # The API server has no certificate to show it.
        "authentication": {"anonymous": {"enabled": True}, "webhook": {"enabled": False}},
        "authorization": {"mode": "AlwaysAllow"},
        # What it measures of its disk and memory means nothing here, so it must not act on that.
        "evictionHard": {"memory.available": "1Mi"},
        "failSwapOn": False,
        "imageGCHighThresholdPercent": 100,
        "localStorageCapacityIsolation": False,
    }
    options = {"config": save(folder / "kubelet.json", kubelet), "node-ip": NODES[name], "housekeeping-interval": "1m"}
    daemon(f"{name}-kubelet", f"{inside} kubelet", options | {"kubeconfig": KUBECONFIG})
    proxy = {"kubeconfig": KUBECONFIG, "cluster-cidr": "10.244.0.0/16", "conntrack-max-per-core": 0}
    daemon(f"{name}-proxy", f"{inside} kube-proxy", proxy)


def boot() -> None:
    if "WITH_SCTP_RUN=" not in Path("/proc/cmdline").read_text():
        sys.exit(
            "This would change the machine's mounts and network. Run scripts/check-cluster, which gives it a guest."
        )
    LOGS.mkdir()
    prepare_kernel()
    plug_in("cbc", CBC_ADDRESS)
    start_control_plane()
    for number, name in enumerate(NODES, 1):
        start_node(name, f"10.244.{number}.0/24")
    until("the nodes are ready", lambda: succeeds(f"kubectl wait --for condition=Ready nodes {' '.join(NODES)}"), 3)
    say("the cluster is up")
