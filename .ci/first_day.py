"""Follows docs/first-day.md in an empty folder, and compares each command's output with the page.

The one argument is the folder of the two programs. The words after a block's language say what to do with it:

    toml file=NAME   is saved under that name, in any language
    console          each `$` line is run by sh, and must exit with 0 and print the lines below it
    console fails    the same, but it must not exit with 0
    console stays    runs on, as in another terminal. It must print those lines, and in the end exit with 0 on Ctrl-C.

In an output, `...` stands for any text, and alone on a line for any lines. Times, durations and UUIDs may differ.
"""

import os
import re
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

from markdown_pages import ROOT, Block, Page

PATIENCE = 20
# These only look, so they are run again until the gateway has caught up.
LOOKING = ("pws-iwf status", "pws-iwf report", "pws-sim ran air")
VARYING = (
    r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d+)?Z?",
    r"\b\d+(\.\d+)? ?(ms|s)\b",
    r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}",
    # A port that the kernel chose.
    r"(?<=127\.0\.0\.1:)[3-6]\d{4}\b",
)


def steady(text: str) -> str:
    for pattern in VARYING:
        text = re.sub(pattern, "*", text)
    # The widths of a table's columns vary with them.
    return "".join(" ".join(line.split()) + "\n" for line in text.splitlines() if line.strip())


def matches(shown: str, printed: str) -> bool:
    lines = steady(shown).splitlines()
    patterns = ("(?:.*\n)*" if it == "..." else re.escape(it).replace(r"\.\.\.", ".*") + "\n" for it in lines)
    return re.fullmatch("".join(patterns), steady(printed)) is not None


def fail(command: str, fault: str, printed: str) -> None:
    sys.exit(f"docs/first-day.md: `{command}` {fault}. It printed:\n{printed}")


def run(command: str, shown: str, should_fail: bool) -> None:
    deadline = time.monotonic() + PATIENCE
    while True:
        done = subprocess.run(
            f"exec 2>&1 </dev/null; {command}", shell=True, stdout=subprocess.PIPE, text=True, timeout=60, check=False
        )
        is_as_shown = matches(shown, done.stdout)
        if is_as_shown and (done.returncode != 0) == should_fail:
            return
        if not command.startswith(LOOKING) or time.monotonic() > deadline:
            fail(command, f"exits with {done.returncode}" if is_as_shown else "has another output", done.stdout)
        time.sleep(0.2)


def start(command: str, shown: str, terminals: ExitStack) -> None:
    log = Path(terminals.enter_context(tempfile.TemporaryDirectory()), "log")
    with log.open("w") as file:
        process = subprocess.Popen(f"exec {command}", shell=True, stdin=subprocess.DEVNULL, stdout=file, stderr=file)

    def interrupt() -> None:
        has_stayed = process.poll() is None
        process.send_signal(signal.SIGINT)
        # A program with nothing to finish leaves Ctrl-C to the kernel.
        if process.wait(PATIENCE) not in (0, -signal.SIGINT) or not has_stayed:
            fail(command, f"has ended with {process.returncode}", log.read_text())

    terminals.callback(process.kill)
    terminals.callback(interrupt)
    deadline = time.monotonic() + PATIENCE
    while not matches(shown + "...\n", log.read_text()):
        if process.poll() is not None or time.monotonic() > deadline:
            fail(command, "has another output", log.read_text())
        time.sleep(0.05)


def follow(block: Block, terminals: ExitStack) -> int:
    """Returns how many commands it has run."""
    for mark in block.marks:
        if mark.startswith("file="):
            Path(mark.removeprefix("file=")).write_text(block.text)
        elif mark not in ("fails", "stays"):
            sys.exit(f"docs/first-day.md: a block has the unknown mark {mark}")
    if block.language != "console":
        return 0
    steps = re.findall(r"(?m)^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)", block.text)
    for command, shown in steps:
        if "stays" in block.marks:
            start(command, shown, terminals)
        else:
            run(command, shown, "fails" in block.marks)
    return len(steps)


def main() -> None:
    os.environ["PATH"] = f"{Path(sys.argv[1]).resolve()}:{os.environ['PATH']}"
    for name in [name for name in os.environ if name.startswith("PWS_IWF_")]:
        del os.environ[name]
    with tempfile.TemporaryDirectory() as folder, ExitStack() as terminals:
        os.chdir(folder)
        count = sum(follow(block, terminals) for block in Page(ROOT / "docs/first-day.md").blocks)
    if count == 0:
        sys.exit("docs/first-day.md has no console block")
    print(f"the first day's {count} commands run as written")


main()
