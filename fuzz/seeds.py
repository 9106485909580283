"""Writes the first inputs of each fuzz target into the folder given."""

import json
import struct
import sys
from pathlib import Path


def notification(ngap: bytes, empty: object) -> bytes:
    pws = {"pwsContainer": {"ngapData": {"contentId": "n"}}, "bcEmptyAreaList": empty}
    data = json.dumps({"n2InfoContainer": {"pwsInfo": pws}}).encode()
    head = b'multipart/related; boundary=b; type="application/json"\n--b\r\nContent-Type: application/json\r\n\r\n'
    part = b"\r\n--b\r\nContent-Id: <n>\r\nContent-Transfer-Encoding: binary\r\n\r\n"
    return head + data + part + ngap + b"\r\n--b--\r\n"


def data_chunk(tsn: int, flags: int) -> bytes:
    return struct.pack("!BBHIHHI", 0, flags, 216, tsn, 0, 0, 24) + bytes(200)


def main(runs: Path) -> None:
    vectors = json.loads((Path(__file__).parent.parent / "tests/data/vectors.json").read_text())
    cases = [*vectors["requests"].values(), *vectors["notifications"].values()]
    table = 'title\nfrom;to;note\ntai:001-01-7;tai:001-01-0x70;"a\nb"\necgi:310-410-1;ncgi:310-410-2\n'
    chunks = [data_chunk(tsn, flags) for tsn, flags in enumerate([2, 0, 0, 1], 1)]
    pcap = (
        struct.pack("<IHHIIIIIIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 248, 0, 0, 228, 228) + bytes(12) + data_chunk(1, 3)
    )
    dump = "Frame (7 bytes):\n0000   00 02 40 03 00 00 00   ..@....\n"
    words = "0000000 0200 0340 0000 0000 0000 0000 0000 0000\n*\n0000040 0000\n0000041\n"
    inventory = (Path(__file__).parent.parent / "tests/data/inventory.csv").read_bytes()
    seeds = {
        "sbcap": [bytes.fromhex(case["sbc"]) for case in cases],
        "ngap": [bytes.fromhex(case["ngap"]) for case in cases],
        "multipart": [notification(bytes.fromhex(case["ngap"]), case.get("bcEmptyAreaList")) for case in cases],
        "area_map": [table.encode(), table.encode("utf-16")],
        "inventory": [inventory, b"NCGI;ECGI;TAC (hex);Lat;Lon\n001-01-1;;1A;1,5;2\n;001-01-0x1;7;1,5;2 E\n"],
        "capture": [pcap, dump.encode(), dump.encode("utf-16"), words.encode(), pcap.hex(" ").encode()],
        "udp": [b"".join(bytes([8, len(chunk)]) + chunk for chunk in chunks)],
    }
    for target, inputs in seeds.items():
        (runs / target).mkdir(parents=True, exist_ok=True)
        for number, octets in enumerate(inputs):
            (runs / target / f"seed-{number}").write_bytes(octets)


main(Path(sys.argv[1]))
