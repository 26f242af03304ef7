"""Signatures, made and verified by OpenSSH's ssh-keygen."""

import shutil
import subprocess
from pathlib import Path

from tdverify.support.errors import InputError, Problem

NAMESPACE = "tdverify"  # a signature made for another purpose does not count


def sign(message: bytes, key: Path) -> bytes:
    """Raises InputError if the key cannot sign. ssh-keygen asks the terminal for any passphrase."""
    done = _keygen(["sign", "-n", NAMESPACE, "-f", str(key.absolute())], message)
    if done.returncode or not done.stdout:
        raise InputError(Problem(str(key), "", f"cannot sign: {_last_line(done.stderr)}"))
    return done.stdout


def allowed_principals(signature: Path, signers: Path) -> list[str]:
    """The names that an `allowed_signers` file gives the signature's key. It is not yet verified."""
    done = _keygen(["find-principals", *_files(signature, signers)], b"")
    return [] if done.returncode else done.stdout.decode(errors="replace").splitlines()


def verified_key(message: bytes, signature: Path, signers: Path, principal: str) -> str | None:
    """The key's kind and fingerprint, if `principal` may sign reports and has signed this message."""
    done = _keygen(["verify", "-n", NAMESPACE, "-I", principal, *_files(signature, signers)], message)
    return None if done.returncode else _last_line(done.stdout).rpartition(" with ")[2]


def require_keygen() -> str:
    if not (program := shutil.which("ssh-keygen")):
        cause = "is not installed. Signatures need OpenSSH 8.2 or later (Debian's openssh-client)"
        raise InputError(Problem("", "ssh-keygen", cause))
    return program


def _files(signature: Path, signers: Path) -> list[str]:
    return ["-f", str(signers.absolute()), "-s", str(signature.absolute())]


def _keygen(words: list[str], message: bytes) -> subprocess.CompletedProcess[bytes]:
    return subprocess.run([require_keygen(), "-Y", *words], input=message, capture_output=True, check=False)


def _last_line(output: bytes) -> str:
    return output.decode(errors="replace").strip().rpartition("\n")[2]
