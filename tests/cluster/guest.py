"""Running commands and waiting for things, in the guest kernel."""

import os
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn, TypeVar

Object = dict[str, Any]
Found = TypeVar("Found")

# Seconds. Only a failure waits this long, so it can be generous.
PATIENCE = 600
STARTED = time.monotonic()
# What scripts/check-cluster has laid out. The host sees it too.
WORK = Path.cwd()
PARTS = sys.argv[1:]
LOGS = WORK / "logs" / "+".join(PARTS)


def say(text: str) -> None:
    print(f"[{'+'.join(PARTS)} {time.monotonic() - STARTED:4.0f} s] {text}\n", end="")


def until(what: str, find: Callable[[], Found | None], interval: float = 2) -> Found:
    """Waits for a value that is true."""
    deadline = time.monotonic() + PATIENCE
    while time.monotonic() < deadline:
        found = find()
        if found:
            return found
        time.sleep(interval)
    raise AssertionError(f"waited in vain until {what}")


def execute(command: str, stdin: str) -> subprocess.CompletedProcess[str]:
    shell = ["bash", "-o", "pipefail", "-c", command]
    done = subprocess.run(shell, input=stdin, text=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, check=False)
    with (LOGS / "commands.log").open("a") as log:
        log.write(f"[{time.monotonic() - STARTED:.0f} s] $ {command}\n{done.stdout[:20000]}\n")
    return done


def run(command: str, stdin: str = "", fails: bool = False) -> str:
    """Runs a line of shell, and gives all that it prints."""
    done = execute(command, stdin)
    assert (done.returncode != 0) == fails, f"`{command}` ended with status {done.returncode}:\n{done.stdout}"
    return done.stdout


def run_in_pod(command: str) -> str:
    """For a line with `kubectl exec`, whose stream the API server now and then resets as the command ends."""

    def unbroken() -> subprocess.CompletedProcess[str] | None:
        done = execute(command, "")
        return None if "connection reset by peer" in done.stdout else done

    done = until(f"`{command}` keeps its stream", unbroken)
    assert done.returncode == 0, f"`{command}` ended with status {done.returncode}:\n{done.stdout}"
    return done.stdout


def give_up() -> NoReturn:
    """Ends the whole test from any thread, with the exception at hand and the state of the cluster."""
    traceback.print_exc()
    try:
        print(run("kubectl get pods,services -A -o wide; kubectl get events -A --sort-by .lastTimestamp | tail -n 30"))
        pods = "kubectl get pods -A --no-headers"
        print(run(f"{pods} | while read -r ns pod _; do echo == $pod; kubectl -n $ns logs --tail 25 $pod; done; :"))
    finally:
        os._exit(1)


def in_background(work: Callable[[], None]) -> threading.Thread:
    def guarded() -> None:
        try:
            work()
        except Exception:  # noqa: BLE001
            give_up()

    thread = threading.Thread(target=guarded, daemon=True)
    thread.start()
    return thread


class Stalls:
    """Notices when a busy host leaves the whole guest standing, which makes the timers in it expire with no fault."""

    def __init__(self) -> None:
        self.awake = time.monotonic()
        self.longest = 0.0
        in_background(self.watch)

    def watch(self) -> None:
        while True:
            time.sleep(0.5)
            now = time.monotonic()
            self.longest, self.awake = max(self.longest, now - self.awake), now

    def take(self) -> float:
        """The longest since the last call, in seconds."""
        longest, self.longest = self.longest, 0
        return longest
