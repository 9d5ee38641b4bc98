"""Set up a virtual environment in .venv with dependencies pinned by hash, then do one thing.

  python3 tasks.py demo [OPTIONS]    run `sim-line demo`
  python3 tasks.py install           only set up, for .venv/bin/inspector and .venv/bin/sim-line
  python3 tasks.py test [OPTIONS]    run every check and test; with options, only pytest with those
  python3 tasks.py pin               write requirements/*.txt again from pyproject.toml

It needs nothing but Python 3.11 or later.
"""

from __future__ import annotations

import hashlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
BIN = VENV / "bin"

DEBIAN_PACKAGES = {
    "mosquitto": "mosquitto",
    "mosquitto_pub": "mosquitto-clients",
    "mbpoll": "mbpoll",
    "prometheus": "prometheus",
    "promtool": "prometheus",
    "chromium": "chromium",
    "systemd-analyze": "systemd",
    "openssl": "openssl",
    "git": "git",
    "node": "nodejs",
    "npm": "npm",
    "kill": "procps",
}
"""By the program that the tests need from each."""


def succeeds(*command: object) -> bool:
    return subprocess.run([str(word) for word in command], cwd=ROOT, check=False).returncode == 0


def must(*command: object) -> None:
    if not succeeds(*command):
        sys.exit(f"tasks.py: this failed: {' '.join(map(str, command))}")


def say(text: str) -> None:
    print(f"tasks.py: {text}", file=sys.stderr, flush=True)


def apt_install(packages: list[str]) -> str:
    """Empty if they were installed, or else why not."""
    if not shutil.which("apt-get"):
        return "this system has no apt-get"
    sudo = [] if os.geteuid() == 0 else ["sudo", "-n"]
    if sudo and not (shutil.which("sudo") and succeeds(*sudo, "true")):
        return "installing them needs root, or sudo with no password"
    say(f"installing Debian packages: {' '.join(packages)}")
    apt = [*sudo, "env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq"]
    succeeds(*apt, "update")
    return "" if succeeds(*apt, "install", "-y", "--no-install-recommends", *packages) else "apt-get failed"


def install(kind: str) -> None:
    """Install the pinned requirements of one kind and the project, unless that is already done."""
    requirements = ROOT / "requirements" / f"{kind}.txt"
    inputs = requirements.read_bytes() + (ROOT / "pyproject.toml").read_bytes() + os.fsencode(ROOT)
    stamp, digest = VENV / f"installed-{kind}", hashlib.sha256(inputs).hexdigest()
    if (BIN / "python").exists() and stamp.exists() and stamp.read_text() == digest:
        return
    say("setting up .venv; this takes a minute, once")
    if not ((BIN / "pip").exists() and (BIN / "python").exists()):
        create = (sys.executable, "-m", "venv", "--clear", VENV)
        # Debian ships this part of Python in a package of its own.
        if not succeeds(*create) and (apt_install(["python3-venv"]) or not succeeds(*create)):
            sys.exit("tasks.py: cannot make a virtual environment. On Debian or Ubuntu: sudo apt install python3-venv")
    pip = (BIN / "python", "-m", "pip", "install", "--quiet", "--disable-pip-version-check")
    # The tests import a fraction of what they install, and compiling it all would take most of a minute.
    must(*pip, *(["--no-compile"] if kind == "test" else []), "--require-hashes", "--requirement", requirements)
    # Release 0.1.0 was installed under another name. Left there, it would own the same commands.
    if any(VENV.glob("lib/*/site-packages/inspector-*.dist-info")):
        must(BIN / "python", "-m", "pip", "uninstall", "--quiet", "--yes", "inspector")
    must(*pip, "--no-deps", "--editable", ROOT)
    stamp.write_text(digest)


def missing_programs() -> list[str]:
    folders = os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin", "/usr/local/sbin"])
    return [name for name in DEBIAN_PACKAGES if not shutil.which(name, path=folders)]


def test(options: list[str]) -> None:
    # The tests start hundreds of processes, and each would compile the source anew.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    install("test")
    checks: dict[str, subprocess.Popen[bytes]] = {}
    if not options:
        must(BIN / "ruff", "check")
        must(BIN / "ruff", "format", "--check")
        # They take a minute of one core, so they run beside what follows.
        checks = {name: subprocess.Popen([BIN / name], cwd=ROOT) for name in ("mypy", "lint-imports")}
    why_not = ""
    if missing := missing_programs():
        why_not = apt_install(sorted({DEBIAN_PACKAGES[name] for name in missing}))
        if not why_not and {"mosquitto", "prometheus"} & set(missing):
            say("Debian may have started mosquitto or prometheus as a service; the tests use neither service")
    passed = succeeds(BIN / "python", "-m", "pytest", *(options or ["-q", "-n", "3", "--dist", "worksteal"]))
    if missing := missing_programs():
        packages = " ".join(sorted({DEBIAN_PACKAGES[name] for name in missing}))
        say(f"the tests that need {', '.join(missing)} did not run, and are listed above: {why_not or 'not found'}")
        say(f"to run them too: sudo apt install {packages}")
    if failed := [name for name, check in checks.items() if check.wait()]:
        sys.exit(f"tasks.py: this failed, and said why above: {', '.join(failed)}")
    sys.exit(0 if passed else 1)


def pin() -> None:
    if not (BIN / "python").exists():
        install("runtime")
    must(BIN / "python", "-m", "pip", "install", "--quiet", "uv")
    compile_ = (BIN / "uv", "pip", "compile", "--quiet", "--universal", "--python-version=3.11", "--no-header")
    hashed = (*compile_, "--no-annotate", "--generate-hashes", "pyproject.toml")
    must(*hashed, "-o", "requirements/runtime.txt")
    must(*hashed, "--extra=test", "--constraint=requirements/runtime.txt", "-o", "requirements/test.txt")


def main(words: list[str]) -> None:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(f"tasks.py: inspector needs Python 3.11 or later, and this is {sys.version.split()[0]}")
    if os.name != "posix":
        sys.exit("tasks.py: inspector runs on Linux. On Windows, use WSL")
    task, options = (words[0], words[1:]) if words else ("", [])
    if task == "demo":
        install("runtime")
        os.execv(BIN / "sim-line", [str(BIN / "sim-line"), "demo", *options])
    elif task == "install":
        install("runtime")
        say("ready. To put the commands on your PATH: . .venv/bin/activate")
    elif task == "test":
        test(options)
    elif task == "pin":
        pin()
    else:
        print(__doc__)
        sys.exit(0 if task in ("", "-h", "--help") else 2)


if __name__ == "__main__":
    main(sys.argv[1:])
