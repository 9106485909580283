"""Holds the manual to the programs: its links resolve, and it names every setting, metric, alert and command, and no other.

The one argument is the folder of the two programs. The manual is README.md and every page under docs/.
"""

import json
import re
import subprocess
import sys
import tempfile
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from markdown_pages import ROOT, Page

PROGRAMS = Path(sys.argv[1]).resolve()
LISTED = subprocess.check_output(["git", "ls-files", "-co", "--exclude-standard"], cwd=ROOT, text=True).splitlines()
# The copies of released files name the pages of their time.
FILES = [ROOT / it for it in LISTED if (ROOT / it).is_file() and not re.match(r"tests/released/.*(?<!\.md)$", it)]
PAGES = {path: Page(path) for path in FILES if path.suffix == ".md"}
MANUAL = [page for page in PAGES.values() if page.name == "README.md" or page.name.startswith("docs/")]

Faults = Iterator[str]


def compare(kind: str, needed: set[str], allowed: set[str], named: dict[Page, set[str]]) -> Faults:
    """The manual must name all that is needed, and any page only what is allowed."""
    assert needed, f"no {kind} was found"
    for name in sorted(needed.difference(*(named[page] for page in MANUAL))):
        yield f"the manual lacks the {kind} {name}"
    for page, names in named.items():
        for name in sorted(names - allowed):
            yield f"{page.name}: there is no {kind} {name}"


def check_link(source: str, link: str, path: Path) -> Faults:
    anchor = link.partition("#")[2]
    if not path.exists():
        yield f"{source}: {link} does not exist"
    elif anchor and path in PAGES and anchor not in PAGES[path].anchors():
        yield f"{source}: {link} leads to no heading"


def check_links() -> Faults:
    folders = "|".join(re.escape(it) for it in {name.split("/")[0] for name in LISTED if "/" in name})
    for page in PAGES.values():
        for link in (it for it in page.links() if not re.match("[a-z]+:", it)):
            file = unquote(link.partition("#")[0])
            yield from check_link(page.name, link, (page.path.parent / file).resolve() if file else page.path)
        for span in page.spans:
            if found := re.match(rf"({folders})/[\w./-]*(?= |$)", span):
                yield from check_link(page.name, found[0], ROOT / found[0])
    for path in FILES:
        for link, file in re.findall(r"\b((docs/[\w/-]+\.md)(?:#[\w-]+)?)", path.read_text(errors="replace")):
            yield from check_link(str(path.relative_to(ROOT)), link, ROOT / file)


def settings_below(prefix: str) -> set[str]:
    """The gateway lists a table's keys when it meets an unknown one. `amf[].` is the prefix of a list of tables."""
    tree: object = {"unknown": 1}
    for key in reversed(prefix.split(".")[:-1]):
        tree = {key.removesuffix("[]"): [tree] if key.endswith("[]") else tree}
    with tempfile.NamedTemporaryFile("w", suffix=".yaml") as file:
        json.dump(tree, file)
        file.flush()
        command = [str(PROGRAMS / "pws-iwf"), "check", "--config", file.name]
        error = subprocess.run(command, capture_output=True, text=True, check=False).stderr
    if "expected a sequence" in error and not prefix.endswith("[]."):
        return settings_below(prefix.removesuffix(".") + "[].")
    keys = re.findall("`(.*?)`", error.partition("unknown key `unknown`")[2])
    return {setting for key in keys for setting in settings_below(f"{prefix}{key}.") or {prefix + key}}


def leaves(tree: object, name: str = "") -> set[str]:
    if isinstance(tree, dict):
        return {leaf for key, part in tree.items() for leaf in leaves(part, f"{name}.{key}".lstrip("."))}
    if isinstance(tree, list) and tree and isinstance(tree[0], dict):
        return {leaf for part in tree for leaf in leaves(part, f"{name}[]")}
    return {name}


def chart_values(schema: dict[str, Any], prefix: str = "") -> Iterator[str]:
    for key, part in schema.get("properties", {}).items():
        yield prefix + key
        yield from chart_values(part or {}, f"{prefix}{key}.")


def section(setting: str) -> str:
    return re.split(r"[.\[]", setting)[0]


def check_settings() -> Faults:
    settings = settings_below("")
    sections = {section(it) for it in settings}
    # A table within a section is explained as a whole.
    needed = {".".join(it.split(".")[:2]) for it in settings} - {"cbc[].address"}
    # The chart's values and the names of files can look like settings.
    others = set(chart_values(json.loads((ROOT / "helm/pws-iwf/values.schema.json").read_text())))
    is_file = re.compile(r"\.(jsonl|csv|crt|pem|md|rs|toml|yaml|html)$").search
    named: dict[Page, set[str]] = {}
    for page in PAGES.values():
        words = (re.match(r"(?:config\.)?([a-z0-9_]+(?:\[\])?(?:\.\w+)+)(?: ?[=:].*)?$", it) for it in page.spans)
        names = {it[1] for it in words if it and section(it[1]) in sections and not is_file(it[1])}
        for block in (it for it in page.blocks if it.language == "toml"):
            keys = leaves(tomllib.loads(block.text))
            # The simulated RAN has a TOML file too.
            if any(section(key) in sections for key in keys):
                names |= keys
        for variable in re.findall(r"PWS_IWF__(?!SECTION)(\w+)", page.text):
            names.add(re.sub(r"\.\d+", "[]", variable.lower().replace("__", ".")))
        # The keys of `network.columns` are the inventory's business.
        named[page] = {re.sub(r"^(network\.columns)\..*", r"\1", it) for it in names}
    yield from compare("setting", needed, settings | needed | others, named)


def check_metrics() -> Faults:
    """A metric with labels may have no series yet, so the names come from the source and not from a gateway."""
    source = (ROOT / "crates/net/src/telemetry/metrics.rs").read_text()
    metrics = {f"pws_iwf_{it}" for it in re.findall(r'\b(?:counters?|gauges?|opts)\(\s*"(\w+)"', source)}
    series = {it + end for it in metrics if it.endswith("_seconds") for end in ("_bucket", "_count", "_sum")}
    named = {page: set(re.findall(r"\bpws_iwf_\w*[a-z0-9]\b(?!::)", page.text)) for page in PAGES.values()}
    yield from compare("metric", metrics, metrics | series, named)


def check_alerts() -> Faults:
    rules = (ROOT / "deploy/prometheus/alerts.yaml").read_text()
    alerts = set(re.findall(r"- alert: (\w+)", rules))
    named = {page: set(re.findall(r"\bPwsIwf\w+", page.text)) for page in PAGES.values()}
    yield from compare("alert", alerts, alerts, named)


@dataclass
class Help:
    subcommands: list[str]
    # Whether each takes a value.
    options: dict[str, bool]


@cache
def help_of(command: str) -> Help:
    program, *words = command.split()
    text = subprocess.check_output([PROGRAMS / program, *words, "--help"], text=True)
    listed = re.findall(r"(?m)^  ([a-z][\w-]*)", text.partition("\nCommands:\n")[2].partition("\n\n")[0])
    options: dict[str, bool] = {}
    for short, long, value in re.findall(r"(?m)^ {2,6}(?:(-\w), )?(--[\w-]+)( \[?<)?", text):
        options |= {short: bool(value), long: bool(value)}
    options |= dict.fromkeys(re.findall(r"\[alias(?:es)?: (--[\w-]+)", text), True)
    return Help([it for it in listed if it != "help"], options)


def commands_below(command: str) -> set[str]:
    return {command}.union(*(commands_below(f"{command} {it}") for it in help_of(command).subcommands))


def read_command(command: str, words: list[str]) -> Iterator[str]:
    """The commands and options that a command line uses, such as `pws-sim cbc` and `pws-sim cbc --iwf`."""
    yield command
    rest = iter(words)
    for word in rest:
        known = help_of(command)
        if re.match("--?[a-z]", word):
            yield f"{command} {word.partition('=')[0]}"
            if known.options.get(word):
                next(rest, None)
        elif known.subcommands and re.fullmatch("[a-z][a-z-]*", word) and word != "help":
            command += f" {word}"
            yield command
            if word not in known.subcommands:
                return


def commands_named(page: Page, commands: set[str]) -> set[str]:
    blocks = (it for it in page.blocks if it.language in ("sh", "bash", "console"))
    lines = [(it.language, line) for it in blocks for line in it.text.replace("\\\n", " ").splitlines()]
    typed = [line for language, line in lines if language != "console" or line.startswith("$ ")]
    named: set[str] = set()
    # The program's name is also that of a unit, a user and a release, so it counts only where a command can begin.
    command = re.compile(r"(?:^\s*|[$|;&] |sudo |-- |=\S* |/(?:bin|release|debug)/)(pws-(?:iwf|sim)) ([^|;&#>]*)")
    for line in typed + page.spans:
        for program, words in command.findall(re.sub(r'"[^"]*"', "TEXT", line)):
            named.update(read_command(program, [word.strip("[]") for word in words.split()]))
    # A table of commands may leave out the first words, as in `ran air` or `air`, if its page has them.
    for known in sorted(commands):
        words = known.split()
        for cut in range(1, len(words)):
            is_listed = any(span.split()[: len(words) - cut] == words[cut:] for span in page.spans)
            if is_listed and " ".join(words[:cut]) in named:
                named.update(" ".join(words[:length]) for length in range(cut, len(words) + 1))
    return named


def check_commands() -> Faults:
    commands = commands_below("pws-iwf") | commands_below("pws-sim")
    options = {f"{command} {option}" for command in commands for option in help_of(command).options}
    hidden = {"pws-iwf write-manuals", "pws-sim write-manuals"}
    named = {page: commands_named(page, commands) for page in PAGES.values()}
    yield from compare("command", commands, commands | options | hidden, named)


checks = (check_links, check_settings, check_metrics, check_alerts, check_commands)
faults = list(dict.fromkeys(fault for check in checks for fault in check()))
if faults:
    sys.exit("\n".join(faults))
print(f"{len(PAGES)} pages agree with the programs, and their links resolve")
