"""The peers outside the cluster: an AMF with its RAN, and a CBC on kernel SCTP that shares no code with the gateway."""

import ctypes
import itertools
import json
import queue
import re
import socket
import struct
import subprocess
import threading
import time
import urllib.request
from collections import Counter
from contextlib import suppress

from boot import CBC_ADDRESS, CBC_NETWORK, STATE, save
from guest import LOGS, PATIENCE, Stalls, in_background, run, say, until
from kube import api

AMF_URL = "http://amf.default.svc.cluster.local:7777"
SBC_PORT = 29168
WRITE, STOP, RESTART = 0, 1, 5
MESSAGE_ID = 4371
# The first gNB never restarts, so it shows what is on the air. The others restart in turn.
GNBS = 30
# Seconds. A stall of the guest that is this long can make a healthy AMF look silent.
LONG_STALL = 3
CLONE_NEWNET = 0x40000000
SCTP_INITMSG, SCTP_DEFAULT_SEND_PARAM = 2, 10
SBC_AP_PPID = 24


def request(procedure: int, serial: int) -> bytes:
    """A Write-Replace Warning Request or Stop Warning Request for the whole network (TS 29.168 4.4)."""

    def sized(value: bytes) -> bytes:
        assert len(value) < 128
        return bytes([len(value)]) + value

    reject, ignore = b"\x00", b"\x40"
    ies = [(5, reject, struct.pack(">H", MESSAGE_ID)), (11, reject, struct.pack(">H", serial))]
    if procedure == WRITE:
        page = b"\x01" + "Test".encode("utf-16-be").ljust(82, b"\x00") + b"\x08"
        ies += [
            (10, reject, struct.pack(">H", 60)),  # Repetition Period
            (7, reject, struct.pack(">H", 0)),  # Number of Broadcasts Requested: until stopped
            (3, ignore, b"\x48"),  # Data Coding Scheme: UCS-2
            (16, ignore, struct.pack(">H", len(page) - 1) + page),  # Warning Message Content
            (20, reject, b"\x00"),  # Concurrent Warning Message Indicator
        ]
    fields = b"".join(struct.pack(">H", ie) + criticality + sized(value) for ie, criticality, value in ies)
    body = struct.pack(">BH", 0, len(ies)) + fields
    length = bytes([len(body)]) if len(body) < 128 else struct.pack(">H", 0x8000 | len(body))
    return bytes([0, procedure, 0]) + length + body


def field(pattern: bytes, message: bytes) -> int:
    found = re.search(pattern, message, re.DOTALL)
    assert found, message.hex()
    return int.from_bytes(found[1], "big")


class Amf:
    """`pws-sim amf` on the control plane's host, under a name whose address can change."""

    SLICES = "/apis/discovery.k8s.io/v1/namespaces/default/endpointslices"

    def __init__(self, address: str) -> None:
        node = '[[node]]\nid = "gnb:001-01-{}/24"\ndu = [{{ cells = 1, tais = ["001-01-1"] }}]\n'
        ran = save(STATE / "ran.toml", "".join(node.format(number) for number in range(1, GNBS + 1)))
        with (LOGS / "amf.log").open("w") as log:
            command = ["pws-sim", "amf", "--listen", "0.0.0.0:7777", "--ran", str(ran)]
            self.process = subprocess.Popen(command, stdout=log, stderr=log)
        self.address = address
        run(f"ip address add {address}/32 dev lo")
        api("/api/v1/namespaces/default/services", {"metadata": {"name": "amf"}, "spec": {"clusterIP": "None"}})
        metadata = {"name": "amf", "labels": {"kubernetes.io/service-name": "amf"}}
        ports = [{"name": "n50", "port": 7777}]
        endpoints = [{"addresses": [address], "conditions": {"ready": True}}]
        api(self.SLICES, {"metadata": metadata, "addressType": "IPv4", "ports": ports, "endpoints": endpoints})

    def move(self, address: str) -> None:
        """The old address falls silent, with its connections open."""
        run(f"ip address add {address}/32 dev lo && ip route add blackhole {self.address}")
        run(f"ip address delete {self.address}/32 dev lo")
        self.address = address
        api(f"{self.SLICES}/amf", {"endpoints": [{"addresses": [address], "conditions": {"ready": True}}]}, "PATCH")

    def command(self, path: str, data: bytes | None = None) -> bytes:
        with urllib.request.urlopen(f"http://127.0.0.1:7777/sim/{path}", data, PATIENCE) as answer:
            return bytes(answer.read())

    def on_air(self) -> set[int]:
        [first] = [node for node in json.loads(self.command("air")) if node["node"] == "gnb:001-01-1/24"]
        return {it["serial"] for it in first["broadcasts"] if it["message_id"] == MESSAGE_ID}


class Link:
    """An association that is opened again whenever it ends, always from the same port."""

    def __init__(self, address: str, own_port: int, restarted: set[int]) -> None:
        self.address, self.own_port, self.restarted = address, own_port, restarted
        self.is_wanted = True
        self.is_held_back = False
        self.association: socket.socket | None = None
        # The Cause of each Response, and None for the end of an association.
        self.causes: queue.Queue[int | None] = queue.Queue()
        self.lock = threading.Lock()
        self.longest_gap = 0.0
        in_background(self.keep_open)

    def keep_open(self) -> None:
        with CBC_NETWORK.open() as network:
            assert ctypes.CDLL(None).setns(network.fileno(), CLONE_NEWNET) == 0
        ended = None
        while self.is_wanted:
            association = None if self.is_held_back else self.connect()
            if association is None:
                time.sleep(0.5)
                continue
            self.longest_gap = max(self.longest_gap, time.monotonic() - (ended or time.monotonic()))
            self.association = association
            with suppress(OSError):
                self.read(association)
            with self.lock:
                self.association = None
                self.causes.put(None)
            association.close()
            ended = time.monotonic()

    def connect(self) -> socket.socket | None:
        association = socket.socket(socket.AF_INET, socket.SOCK_STREAM, socket.IPPROTO_SCTP)
        association.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        sending = struct.pack("HHHxxI20x", 0, 0, 0, socket.htonl(SBC_AP_PPID))
        association.setsockopt(socket.IPPROTO_SCTP, SCTP_DEFAULT_SEND_PARAM, sending)
        # One stream each way, and one more INIT after at most a second.
        association.setsockopt(socket.IPPROTO_SCTP, SCTP_INITMSG, struct.pack("HHHH", 1, 1, 1, 1000))
        try:
            association.bind((CBC_ADDRESS, self.own_port))
            association.connect((self.address, SBC_PORT))
        except OSError:
            association.close()
            return None
        return association

    def read(self, association: socket.socket) -> None:
        for message in iter(lambda: association.recv(1 << 16), b""):
            if message[0] == 0x20:
                self.causes.put(field(rb"\x00\x01\x00\x01(.)", message))
            elif message[1] == RESTART:
                # The Global gNB ID: the PLMN, a length of 24 bits, and the number.
                self.restarted.add(field(rb"\x00\xf1\x10\x10(...)", message))

    def send(self, message: bytes) -> bool:
        """If true, `causes` is to get an entry."""
        with self.lock:
            self.causes = queue.Queue()
            if self.association is None:
                return False
            try:
                self.association.send(message)
            except OSError:
                return False
            return True

    def close(self) -> None:
        self.is_wanted = False
        with self.lock, suppress(OSError):
            if self.association:
                self.association.shutdown(socket.SHUT_RDWR)


class Cbc:
    """Sends each request to every gateway. In each round it starts a warning, stops the one before, and restarts a gNB.

    What is accepted must show in the RAN. Anything else is counted, and sent again as an operator would.
    """

    serials = itertools.count(1)
    ports = itertools.count(40000)
    stalls = Stalls()

    def __init__(self, amf: Amf, addresses: list[str], restarts: bool) -> None:
        self.amf, self.restarts = amf, restarts
        self.restarted: set[int] = set()
        self.links = [Link(address, next(self.ports), self.restarted) for address in addresses]
        self.counts: Counter[str] = Counter()
        self.rounds = 0
        self.written: list[int] = []
        self.is_wanted = True
        self.thread: threading.Thread | None = None

    def start(self) -> None:
        self.connected()
        self.stalls.take()
        self.thread = in_background(self.keep_sending)

    def connected(self) -> None:
        until("the CBC has every association", lambda: all(link.association for link in self.links))

    def offer(self, procedure: int, serial: int) -> bool:
        reached = [link for link in self.links if link.send(request(procedure, serial))]
        causes = {link.causes.get(timeout=PATIENCE) for link in reached}
        if 0 in causes:
            self.counts["warnings" if procedure == WRITE else "stops"] += 1
        elif not causes:
            self.counts["unconnected"] += 1
        else:
            self.counts["unanswered" if causes == {None} else "refused"] += 1
        return 0 in causes

    def deliver(self, procedure: int, serial: int) -> None:
        what = f"the {'Write' if procedure == WRITE else 'Stop'} of serial {serial}"
        until(f"{what} is accepted", lambda: self.offer(procedure, serial), 0.5)
        until(f"{what} reaches the RAN", lambda: (serial in self.amf.on_air()) == (procedure == WRITE), 0.2)
        if procedure == WRITE:
            self.written.append(serial)

    def restart(self, node: int) -> None:
        self.restarted.discard(node)
        self.amf.command(f"restart?node=gnb:001-01-{node}/24", b"")
        until(f"the restart of gNB {node} reaches the CBC", lambda: node in self.restarted, 0.2)
        self.counts["restarts"] += 1

    def keep_sending(self) -> None:
        active = next(self.serials)
        self.deliver(WRITE, active)
        while self.is_wanted:
            began = time.monotonic()
            earlier, active = active, next(self.serials)
            self.deliver(WRITE, active)
            self.deliver(STOP, earlier)
            if self.restarts:
                self.restart(2 + active % (GNBS - 1))
            self.rounds += 1
            # On a busy host the rounds must leave the cluster most of what little time the guest gets.
            time.sleep(min(max(1, 3 * (time.monotonic() - began)), 5))
        self.deliver(STOP, active)

    def passed(self, step: str, may_miss: tuple[str, ...] = ()) -> Counter[str]:
        """Ends a step: service goes on, and since the last step nothing went wrong but what `may_miss` names."""
        self.connected()
        goal = self.rounds + 3
        until("three more rounds have gone through", lambda: self.rounds >= goal)
        counts, self.counts = self.counts, Counter()
        gap = max(link.longest_gap for link in self.links)
        for link in self.links:
            link.longest_gap = 0
        totals = ", ".join(f"{count} {what}" for what, count in counts.items())
        say(f"{step}: {totals}" + (f"; an association was away for {gap:.0f} s" if gap else ""))
        stall = self.stalls.take()
        if stall > LONG_STALL:
            say(f"  the guest stood still for {stall:.0f} s, so a request may have timed out and been sent again")
            may_miss = (*may_miss, "refused")
        assert set(counts) <= {"warnings", "stops", "restarts", *may_miss}, counts
        return counts

    def finish(self) -> None:
        self.is_wanted = False
        assert self.thread
        self.thread.join()
        until("nothing is left on the air", lambda: not self.amf.on_air())
        for link in self.links:
            link.close()
