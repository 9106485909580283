"""Prints a CycloneDX 1.6 bill of materials for the two programs in the folder that is the one argument.

It lists what is linked into them: no library of the tests, of a build script, of a macro or of another platform.
"""

import hashlib
import json
import os
import re
import subprocess
import sys
import time
import tomllib
import uuid
from pathlib import Path
from typing import Any

Object = dict[str, Any]

ROOT = Path(__file__).resolve().parent.parent
TREE = "cargo tree --locked --package pws-iwf --edges normal,no-proc-macro --prefix depth --format |{p}|{l}|{r}"


def output(command: str) -> str:
    return subprocess.check_output(command.split(), cwd=ROOT, text=True)


def component(kind: str, name: str, version: str, licence: str) -> Object:
    if not licence:
        sys.exit(f"sbom: {name} {version} states no licence")
    # Old crates write "MIT/Apache-2.0", which is no SPDX expression.
    licences = [{"expression": re.sub(" ?/ ?", " OR ", licence)}]
    purl = f"pkg:{kind}/{name}@{version.replace('+', '%2B')}"
    return {"type": "library", "bom-ref": purl, "name": name, "version": version, "licenses": licences, "purl": purl}


def sha256(digest: str) -> list[Object]:
    return [{"alg": "SHA-256", "content": digest}]


def crates() -> tuple[dict[str, Object], dict[str, set[str]]]:
    """Each crate and what it depends on, by its purl. The root package comes first."""
    locked = tomllib.loads((ROOT / "Cargo.lock").read_text())["package"]
    checksums = {(it["name"], it["version"]): it.get("checksum") for it in locked}
    components: dict[str, Object] = {}
    needs: dict[str, set[str]] = {}
    ancestors: list[str] = []
    # The mark of a crate whose dependencies were already shown comes at the end of its line.
    for line in output(TREE).replace(" (*)", "").splitlines():
        depth, package, licence, repository = line.split("|")
        name, version = package.split()[0], package.split()[1].removeprefix("v")
        checksum = checksums[name, version]
        # A crate of this repository is in no registry, and so has no checksum.
        crate = component("cargo" if checksum else "generic", name, version, licence)
        if checksum:
            crate["hashes"] = sha256(checksum)
        if repository:
            crate["externalReferences"] = [{"type": "vcs", "url": repository}]
        purl = crate["purl"]
        components[purl] = crate
        needs.setdefault(purl, set())
        del ancestors[int(depth) :]
        if ancestors:
            needs[ancestors[-1]].add(purl)
        ancestors.append(purl)
    return components, needs


def program(path: Path) -> Object:
    version = subprocess.check_output([path, "--version"], text=True).split()[1]
    digest = hashlib.sha256(path.read_bytes()).hexdigest()
    return {"type": "application", "name": path.name, "version": version, "hashes": sha256(digest)}


def bill(folder: Path) -> Object:
    components, needs = crates()
    root = components.pop(next(iter(components)))
    root |= {"type": "application", "components": [program(folder / name) for name in ("pws-iwf", "pws-sim")]}
    standard = component("generic", "rust-std", output("rustc --version").split()[1], "MIT OR Apache-2.0")
    components[standard["purl"]] = standard
    needs[root["purl"]].add(standard["purl"])
    moment = time.gmtime(int(os.environ.get("SOURCE_DATE_EPOCH", time.time())))
    content = {
        "metadata": {"timestamp": time.strftime("%Y-%m-%dT%H:%M:%SZ", moment), "component": root},
        "components": [components[purl] for purl in sorted(components)],
        "dependencies": [{"ref": purl, "dependsOn": sorted(needs[purl])} for purl in sorted(needs)],
    }
    # The same content gets the same number, so that a release can be made again.
    serial = uuid.uuid5(uuid.NAMESPACE_URL, json.dumps(content))
    return {"bomFormat": "CycloneDX", "specVersion": "1.6", "serialNumber": serial.urn, "version": 1} | content


print(json.dumps(bill(Path(sys.argv[1]).resolve()), indent=2))
