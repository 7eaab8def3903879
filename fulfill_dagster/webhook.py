"""Tell someone that a plan was not made."""

import json
import time
import urllib.request
from http.client import HTTPException

from fulfill_dagster.errors import FulfillError

ATTEMPTS, TIMEOUT_SECONDS, LONGEST_CAUSE = 3, 10, 3_000


def post_failure(url: str, cause: str, partition: str | None = None, run_id: str | None = None) -> None:
    """Chat tools show `text`. The other fields are for programs."""
    cause = cause[:LONGEST_CAUSE]
    text = f"Fulfill could not plan{f' {partition}' if partition else ''}: {cause}"
    body = json.dumps({"text": text, "partition": partition, "run_id": run_id, "error": cause}).encode()
    for attempt in range(ATTEMPTS):
        time.sleep(attempt)
        try:
            request = urllib.request.Request(url, body, {"Content-Type": "application/json"})
            urllib.request.urlopen(request, timeout=TIMEOUT_SECONDS).close()
            return
        except OSError as error:
            failure = str(error)
        except (HTTPException, ValueError) as error:
            failure = type(error).__name__  # its message may quote the address, which is a secret
    raise FulfillError(f"the webhook could not be reached: {failure}")
