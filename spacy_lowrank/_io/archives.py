"""Extracting a treebank's files from a .tar.gz archive that may be damaged or malicious."""

import gzip
import ntpath
import re
import shutil
import tarfile
import zlib
from pathlib import Path, PureWindowsPath

from spacy_lowrank._errors import LowrankError

_WANTED = re.compile(r"\w[\w.-]{0,200}\.conllu|(README|LICENSE)(\.\w{1,9})?", re.ASCII)
_MAX_UNPACKED_BYTES = 8 << 30
_MAX_MEMBERS = 200_000
_MAX_READ_BYTES = 1 << 20


class _RefusedError(Exception):
    """The archive is readable, but too large, unsafe or without a treebank."""


class _BoundedGzip(gzip.GzipFile):
    def read(self, size: int | None = -1) -> bytes:
        # tarfile reads an extended header into memory, whatever size it claims.
        if size is None or not 0 <= size <= _MAX_READ_BYTES:
            raise tarfile.ReadError("a header is too long")
        return super().read(size)


def unpack_treebank(archive: Path, folder: Path, source: str) -> list[Path]:
    """Copy the top-level .conllu files, README and LICENSE to a new `folder`, and return them."""
    folder.mkdir()
    try:
        with _BoundedGzip(archive) as stream, tarfile.open(fileobj=stream, mode="r:") as tar:
            _copy_wanted(tar, folder)
            # tarfile takes a bad header for the end, and stops before gzip's checksum.
            padding = stream.read(_MAX_READ_BYTES)
            if set(padding) != {0} or stream.read(1):
                raise tarfile.ReadError("it has no proper end")
        if not any(folder.glob("*.conllu")):
            raise _RefusedError("the archive has no .conllu file in its top folder")
        return sorted(folder.iterdir())
    except _RefusedError as error:
        raise LowrankError(
            f"{source}: {error}, so nothing was saved. Try another --mirror or --release."
        ) from error
    except (tarfile.TarError, gzip.BadGzipFile, zlib.error, EOFError, ValueError) as error:
        raise LowrankError(
            f"{source}: the download is damaged, cut short or no .tar.gz archive ({error}), so "
            "nothing was saved. Try again, or try another --mirror."
        ) from error


def _copy_wanted(tar: tarfile.TarFile, folder: Path) -> None:
    size = 0
    for count, member in enumerate(tar, 1):
        size += member.size
        if max(size, member.offset_data) > _MAX_UNPACKED_BYTES or count > _MAX_MEMBERS:
            raise _RefusedError(
                f"the archive holds over {_MAX_UNPACKED_BYTES:,} bytes or {_MAX_MEMBERS:,} files"
            )
        if _points_outside(member):
            raise _RefusedError(f"the archive's member {member.name!r} points outside its folder")
        parts = PureWindowsPath(member.name).parts
        if len(parts) != 2 or parts[0] == "not-to-release" or not _WANTED.fullmatch(parts[1]):
            continue
        if not member.isfile() or not (content := tar.extractfile(member)):
            raise _RefusedError(f"the archive's member {member.name!r} is not a plain file")
        with content, (folder / parts[1]).open("wb") as file:
            shutil.copyfileobj(content, file, 1 << 16)


def _points_outside(member: tarfile.TarInfo) -> bool:
    # Windows' rules are the wider ones: both kinds of slash, and drive letters.
    path = PureWindowsPath(member.name)
    if path.anchor or ".." in path.parts:
        return True
    if not (member.issym() or member.islnk()):
        return False
    start = path.parent if member.issym() else PureWindowsPath()
    target = PureWindowsPath(ntpath.normpath(start / member.linkname))
    return target.parts[:1] != path.parts[:1]
