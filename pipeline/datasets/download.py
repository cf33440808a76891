"""Downloads with retries, time-outs and a checksum."""

import re
import time
from collections.abc import Sequence
from pathlib import Path

from pipeline.errors import HarError
from pipeline.files import atomic_file, file_sha256
from pipeline.progress import Progress

ATTEMPTS = 3
TIMEOUT_SECONDS = 30.0
PAUSE_SECONDS = 1.0
MAX_BYTES = 8 * 2**30
WEB_PAGE = re.compile(rb"(?is)(\xef\xbb\xbf)?\s*(?=<).*<(!doctype html|html|head|body)\b")


def download(urls: Sequence[str], sha256: str | None, target: Path) -> None:
    """Save the first of `urls` that arrives whole, or say why each one did not."""
    import requests

    if target.is_file() and not _fault(target, target.name, sha256):
        return
    target.unlink(missing_ok=True)
    problems = []
    for url in urls:
        for attempt in range(ATTEMPTS):
            time.sleep(PAUSE_SECONDS * attempt)
            try:
                with atomic_file(target) as scratch:
                    _stream(url, scratch, target.name)
                    if fault := _fault(scratch, target.name, sha256):
                        raise HarError(fault)
                return
            except HarError as error:
                problem = str(error)
                break
            except requests.HTTPError as error:
                status = error.response.status_code if error.response is not None else 500
                problem = f"the server answered {status}"
                if status < 500 and status != 429:
                    break
            except requests.Timeout:
                problem = f"no answer in {TIMEOUT_SECONDS:g} s"
            except requests.exceptions.ChunkedEncodingError:
                problem = "the download was cut short"
            except requests.RequestException:
                problem = "the server cannot be reached, or stopped answering"
        problems.append(f"{url}: {problem}")
    raise HarError(f"Could not download {target.name}. " + "; ".join(problems) + ".")


def _fault(path: Path, name: str, sha256: str | None) -> str | None:
    """Why `path` cannot be the file that was asked for."""
    found = file_sha256(path) if sha256 else None
    if sha256 and found == sha256:
        return None
    with path.open("rb") as stream:
        opening = stream.read(1024)
    if not opening:
        return "the answer was empty"
    if WEB_PAGE.match(opening) and not name.endswith((".html", ".htm")):
        return "the answer was a web page, perhaps a login or a proxy's notice, and not the file"
    return f"its checksum is {found}, not {sha256}" if sha256 else None


def _stream(url: str, target: Path, name: str) -> None:
    import requests

    with requests.get(url, stream=True, timeout=TIMEOUT_SECONDS) as response:
        response.raise_for_status()
        total = int(response.headers.get("content-length", 0))
        with target.open("wb") as file, Progress(name, total, "bytes") as progress:
            for chunk in response.iter_content(2**20):
                if max(total, file.tell()) > MAX_BYTES:
                    raise HarError(f"it is larger than the limit of {MAX_BYTES >> 30} GiB")
                file.write(chunk)
                progress.advance(len(chunk))
