"""Telling an outage, which is waited out, from a refusal, which is not."""

import re

from pipeline.common.errors import HarError
from pipeline.tracking.connection import Connection
from pipeline.tracking.moving import DAMAGED


class TrackingError(HarError):
    pass


def _refusal(error: Exception) -> int | None:
    codes = {"UNAUTHENTICATED": 401, "CUSTOMER_UNAUTHORIZED": 401, "PERMISSION_DENIED": 403}
    answered = getattr(getattr(error, "response", None), "status_code", None)
    status = codes.get(getattr(error, "error_code", ""), answered)
    return status if status in (401, 403) else None


def is_lasting(error: Exception) -> bool:
    """Whether trying again is pointless until somebody acts."""
    invalid = getattr(error, "error_code", "") in ("INVALID_PARAMETER_VALUE", "FEATURE_DISABLED")
    return invalid or isinstance(error, HarError | PermissionError) or _refusal(error) is not None


def is_unanswered(error: BaseException | None) -> bool:
    """Whether the server, or the S3 store of its files, could not be reached at all."""
    names = {"ConnectionError", "Timeout", "HTTPClientError"}  # in requests and in botocore
    while error is not None and names.isdisjoint(kind.__name__ for kind in type(error).__mro__):
        error = error.__cause__ or error.__context__
    return error is not None


def reason(error: Exception, connection: Connection) -> str:
    if isinstance(error, HarError):
        return str(error)
    if (status := _refusal(error)) == 401:
        return (
            "it refused the login (HTTP 401). Set MLFLOW_TRACKING_USERNAME and "
            "MLFLOW_TRACKING_PASSWORD, or MLFLOW_TRACKING_TOKEN."
        )
    if status == 403:
        return (
            "it refused access (HTTP 403). Ask its owner for the right to use the experiment, "
            "and whether --allowed-hosts lists this address."
        )
    first_line = (str(error).strip().splitlines() or [type(error).__name__])[0]
    if not connection.server and re.search("malformed|not a database", first_line):
        return DAMAGED.format(first_line)
    return first_line.replace(connection.uri.rstrip("/"), connection.shown)[:300]
