"""Downloads, by pooch, with retries, a time-out and a checksum."""

import io
import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pipeline.common.errors import HarError

RETRIES = 2
TIMEOUT_SECONDS = 30.0
MAX_BYTES = 8 * 2**30
WEB_PAGE = re.compile(rb"(?is)(\xef\xbb\xbf)?\s*(?=<).*<(!doctype html|html|head|body)\b")


def _fault(path: Path, name: str) -> str:
    """Why `path` cannot be the file that was asked for. Some files have no known checksum."""
    with path.open("rb") as stream:
        opening = stream.read(1024)
    if WEB_PAGE.match(opening) and not name.endswith((".html", ".htm")):
        return "the answer was a web page, perhaps a login or a proxy's notice, and not the file"
    return "" if opening else "the answer was empty"


def _check_answer(response: Any, **_: object) -> None:
    """A refusal is not retried, as the errors of `requests` are."""
    if 400 <= response.status_code < 500 and response.status_code != 429:
        raise HarError(f"the server answered {response.status_code}")


class _LimitedFile(io.BufferedWriter):
    def write(self, chunk: Any) -> int:
        if self.tell() > MAX_BYTES:
            raise HarError(f"it is larger than the limit of {MAX_BYTES >> 30} GiB")
        return super().write(chunk)


def download(urls: Sequence[str], sha256: str | None, target: Path) -> None:
    """Save the first of `urls` that arrives whole, or say why each one did not."""
    import pooch
    import requests

    pooch.get_logger().setLevel("WARNING")
    hooks = {"response": _check_answer}
    http = pooch.HTTPDownloader(sys.stderr.isatty(), 2**20, timeout=TIMEOUT_SECONDS, hooks=hooks)

    def checked(url: str, scratch: str, source: object) -> None:
        with _LimitedFile(io.FileIO(scratch, "w")) as file:
            http(url, file, source)
        if fault := _fault(Path(scratch), target.name):
            raise HarError(fault)

    if target.is_file() and _fault(target, target.name):
        target.unlink()
    problems = []
    for url in urls:
        known, places = {target.name: sha256}, {target.name: url}
        source = pooch.create(
            target.parent, "", registry=known, urls=places, retry_if_failed=RETRIES
        )
        try:
            source.fetch(target.name, downloader=checked)
            return
        except HarError as error:
            problem = str(error)
        except requests.HTTPError as error:
            problem = f"the server answered {getattr(error.response, 'status_code', 500)}"
        except requests.Timeout:
            problem = f"no answer in {TIMEOUT_SECONDS:g} s"
        except requests.exceptions.ChunkedEncodingError:
            problem = "the download was cut short"
        except requests.RequestException:
            problem = "the server cannot be reached, or stopped answering"
        except ValueError:
            problem = f"its checksum is not {sha256}"
        problems.append(f"{url}: {problem}")
    target.unlink(missing_ok=True)
    raise HarError(f"Could not download {target.name}. " + "; ".join(problems) + ".")
