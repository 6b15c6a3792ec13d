"""Downloading a URL into a file, with a progress bar."""

import sys
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from urllib.request import Request, urlopen

from tqdm import tqdm

from spacy_lowrank._errors import LowrankError
from spacy_lowrank._io import resuming

_MAX_BYTES = 2 << 30


class NotFoundError(LowrankError):
    """The server answered 404. The caller knows what that means, and adds the remedy."""


def fetch(url: str, target: Path) -> None:
    """A failure leaves a part of the file, so `target` belongs in a temporary folder."""
    with target.open("wb") as file:
        file.writelines(_blocks(url))


def _blocks(url: str) -> Iterator[bytes]:
    # A generator, so that errors in writing the file are not reported as network errors.
    def connect(offset: int) -> resuming.Connection:
        request = Request(url, headers=resuming.http_headers(offset))
        response = urlopen(request, timeout=resuming.SILENCE_SECONDS)
        return resuming.http_connection(response, response.headers)

    redraw_seconds = 0.1 if sys.stderr.isatty() else 10
    try:
        with closing(resuming.ResumingReader(connect)) as reader:
            block = reader.read()  # The response tells the size.
            with tqdm(
                total=reader.size, unit="B", unit_scale=True, mininterval=redraw_seconds
            ) as bar:
                while block:
                    if max(reader.position, reader.size or 0) > _MAX_BYTES:
                        raise OSError(f"it has over {_MAX_BYTES:,} bytes")
                    bar.update(len(block))
                    yield block
                    block = reader.read()
    except FileNotFoundError as error:
        raise NotFoundError(f"{url}: the download failed (404, not found).") from error
    except OSError as error:
        raise LowrankError(
            f"{url}: the download failed ({error}). "
            "Check the connection and try again, or give another --mirror."
        ) from error
