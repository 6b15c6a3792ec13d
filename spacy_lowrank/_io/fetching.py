"""Fetching one address into a file, with a progress bar."""

import sys
from collections.abc import Iterator
from http.client import HTTPException
from pathlib import Path
from urllib.error import HTTPError
from urllib.request import urlopen

from tqdm import tqdm

from spacy_lowrank._errors import LowrankError

_TIMEOUT_SECONDS = 60
_MAX_BYTES = 2 << 30
_CHUNK_BYTES = 1 << 16


class NotFoundError(LowrankError):
    """The server answered 404. The caller knows what that means, and adds the remedy."""


def fetch(url: str, target: Path) -> None:
    """A failure leaves a part of the file, so `target` belongs in a temporary folder."""
    with target.open("wb") as file:
        file.writelines(_chunks(url))


def _chunks(url: str) -> Iterator[bytes]:
    # As a generator it doesn't see the writer's errors, which are no fault of the network.
    try:
        with urlopen(url, timeout=_TIMEOUT_SECONDS) as response:
            total, received = getattr(response, "length", None), 0
            redraw_seconds = 0.1 if sys.stderr.isatty() else 10
            with tqdm(total=total, unit="B", unit_scale=True, mininterval=redraw_seconds) as bar:
                while chunk := response.read(_CHUNK_BYTES):
                    received += len(chunk)
                    if max(received, total or 0) > _MAX_BYTES:
                        raise ValueError(f"it has over {_MAX_BYTES:,} bytes")
                    bar.update(len(chunk))
                    yield chunk
            if total and received < total:
                raise ValueError(f"it was cut short at {received:,} of {total:,} bytes")
    except (OSError, HTTPException, ValueError) as error:
        if isinstance(error, HTTPError) and error.code == 404:
            raise NotFoundError(f"{url}: the download failed (404, not found).") from error
        raise LowrankError(
            f"{url}: the download failed ({getattr(error, 'reason', error)}). "
            "Check the connection and try again, or give another --mirror."
        ) from error
