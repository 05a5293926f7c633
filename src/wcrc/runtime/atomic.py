"""Writing a file so that it appears whole or not at all, and for the right eyes."""

import glob
import os
import re
import shutil
import stat
import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from wcrc.errors import InputError

PRIVATE_FILE, PRIVATE_FOLDER = 0o600, 0o700
_LOCK = ".lock"


@contextmanager
def atomic_file(path: str | os.PathLike[str], *, private: bool = False) -> Iterator[Path]:
    """Yield a scratch path, and move the file from there to `path` once the block has succeeded.

    A file that is replaced keeps its permissions. A new one is for its owner alone if it is
    `private`, as any that holds records must be.
    """
    target = Path(path)
    if target.is_dir():
        raise InputError(f"{target} is a folder. Give the name of a file to write.")
    try:
        real = Path(os.path.realpath(target))  # a symbolic link stays one
        real.parent.mkdir(parents=True, exist_ok=True)
        with scratch_folder(real.parent, real.name[:40]) as folder:
            scratch = folder / f"new{target.suffix}"
            yield scratch
            if private or real.exists():
                set_permissions(scratch, like=real)
            scratch.replace(real)
    except OSError as error:
        raise InputError(
            f"Can't write {target}: {error.strerror or error}. "
            "Close the file if it is open, or choose another place."
        ) from error


@contextmanager
def scratch_folder(parent: Path, name: str, *, private: bool = True) -> Iterator[Path]:
    """Yield a new hidden folder, and remove it afterwards.

    A process that is killed can't do that. So a lock marks the folder as in use, and the next
    writer of the same `name` removes those that nobody holds.
    """
    for old in parent.glob(f".{glob.escape(name)}.*.part"):
        if re.fullmatch(r"\.[0-9a-f]+\.part", old.name[len(name) + 1 :]) and not _in_use(old):
            shutil.rmtree(old, ignore_errors=True)
    folder = parent / f".{name}.{uuid.uuid4().hex[:8]}.part"
    # On Windows a private folder gives its files rights that they keep when they are moved out.
    folder.mkdir(PRIVATE_FOLDER if private and sys.platform != "win32" else 0o777)
    try:
        with (folder / _LOCK).open("wb") as lock:
            with suppress(OSError):  # some network disks have no locks
                _hold(lock)
            yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def set_permissions(path: Path, like: Path | None = None) -> None:
    """Give `path` the mode and group of `like`, or if that doesn't exist, make it private."""
    mode = PRIVATE_FOLDER if path.is_dir() else PRIVATE_FILE
    if like is not None and like.exists():
        old = like.stat()
        mode = stat.S_IMODE(old.st_mode)
        if sys.platform != "win32" and old.st_gid != path.stat().st_gid:
            try:
                os.chown(path, -1, old.st_gid)
            except OSError:  # the old group's rights must not pass to another
                mode &= ~stat.S_IRWXG
    with suppress(OSError):  # some disks have no modes, and a cluster's files are another user's
        path.chmod(mode)


def _hold(lock: IO[bytes]) -> None:
    if sys.platform != "win32":
        import fcntl

        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _in_use(folder: Path) -> bool:
    try:
        if sys.platform == "win32":  # there, a file that is open can't be deleted
            (folder / _LOCK).unlink()
        else:
            with (folder / _LOCK).open("r+b") as lock:
                _hold(lock)
    except (BlockingIOError, PermissionError):
        return True
    except OSError:
        return False
    return False
