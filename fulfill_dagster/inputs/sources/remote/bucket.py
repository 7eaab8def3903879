"""The objects under an S3 URL. Endpoint, region and credentials are boto3's to find."""

import os
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from shutil import copyfileobj
from urllib.parse import unquote

from fulfill_dagster.inputs.sources.remote.faults import UnreachableError, library
from fulfill_dagster.support.errors import BusyError, InputError
from fulfill_dagster.support.secrets import USER_AND_PASSWORD, without_secrets

REPLACED = ("PreconditionFailed", "NoSuchKey")
PASSING = ("RequestTimeout", "SlowDown")


@dataclass(frozen=True)
class Version:
    tag: str
    modified: float


class Bucket:
    """Keys are whole, from the top of the bucket. `prefix` is the URL's, without a closing slash."""

    def __init__(self, url: str) -> None:
        boto3, config = library("boto3", "s3", "S3"), library("botocore.config", "s3", "S3")
        self._errors = library("botocore.exceptions", "s3", "S3")
        login = USER_AND_PASSWORD.search(url)
        address = url[login.end() :] if login else url.partition("://")[2]
        if "?" in address:
            raise InputError("an s3:// URL takes no options; set AWS_ENDPOINT_URL, AWS_REGION or AWS_PROFILE instead")
        self.name, _, self.prefix = address.rstrip("/").partition("/")
        self.shown = f"s3://{address}"
        with self._explained():
            keys = (unquote(login["user"]), unquote(login["password"])) if login else (None, None)
            self._session = boto3.Session(*keys, region_name=os.environ.get("AWS_REGION"))
            attempts = {"mode": "standard"}
            self._client = self._session.client(
                "s3", config=config.Config(connect_timeout=10, read_timeout=60, tcp_keepalive=True, retries=attempts)
            )

    def entries(self, prefix: str, *, deep: bool = False) -> dict[str, Version | None]:
        """The keys that start with `prefix`. Unless `deep`, a folder stands for its content: `name/`, and None."""
        found: dict[str, Version | None] = {}
        with self._explained():
            pages = self._client.get_paginator("list_objects_v2")
            for page in pages.paginate(Bucket=self.name, Prefix=prefix, **{} if deep else {"Delimiter": "/"}):
                found |= dict.fromkeys(folder["Prefix"] for folder in page.get("CommonPrefixes", ()))
                for item in page.get("Contents", ()):
                    if not item["Key"].endswith(("/", "_$folder$")):  # markers of folders
                        found[item["Key"]] = Version(item["ETag"], item["LastModified"].timestamp())
        return found

    def download(self, key: str, to: Path, version: Version | None = None) -> Path:
        """Raises `BusyError` if the object is gone, or is no longer that version."""
        to.parent.mkdir(parents=True, exist_ok=True)
        with self._explained(), to.open("wb") as file:
            answer = self._client.get_object(Bucket=self.name, Key=key, **{"IfMatch": version.tag} if version else {})
            with closing(answer["Body"]) as body:
                copyfileobj(body, file, 1 << 20)
        return to

    def access(self) -> dict[str, str]:
        """What boto3 found, by the names of AWS's variables, for a library that connects by itself."""
        with self._explained():
            keys, client = self._session.get_credentials().get_frozen_credentials(), self._client.meta
            is_aws = ".amazonaws." in client.endpoint_url
            region = client.region_name
            if is_aws:  # boto3 follows a bucket to its region, and others do not
                answer = self._client.list_objects_v2(Bucket=self.name, Prefix=f"{self.prefix}/", MaxKeys=1)
                region = answer["ResponseMetadata"]["HTTPHeaders"].get("x-amz-bucket-region", region)
        found = {
            "AWS_ACCESS_KEY_ID": keys.access_key,
            "AWS_SECRET_ACCESS_KEY": keys.secret_key,
            "AWS_SESSION_TOKEN": keys.token,
            "AWS_REGION": region if region != "aws-global" else "us-east-1",
            "AWS_ENDPOINT_URL": None if is_aws else client.endpoint_url,
            "AWS_ALLOW_HTTP": str(client.endpoint_url.startswith("http:")).lower(),
        }
        return {name: value for name, value in found.items() if value}

    @contextmanager
    def _explained(self) -> Iterator[None]:
        errors = self._errors
        try:
            yield
        except errors.ClientError as error:
            code, status = error.response["Error"].get("Code"), error.response["ResponseMetadata"]["HTTPStatusCode"]
            if code in REPLACED:
                raise BusyError(f"an object was replaced or removed while being read ({code})") from None
            kind = UnreachableError if status >= 500 or status == 429 or code in PASSING else InputError
            raise kind(f"cannot read {self.shown}: {error.response['Error'].get('Message')} ({code})") from None
        except (errors.ConnectionError, errors.HTTPClientError, errors.IncompleteReadError) as error:
            raise UnreachableError(without_secrets(f"cannot reach {self.shown}: {error}")) from None
        except errors.NoCredentialsError:
            how = "set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE"
            raise InputError(f"no credentials were found for {self.shown}; {how}") from None
        except (errors.BotoCoreError, ValueError) as error:
            raise InputError(without_secrets(f"cannot read {self.shown}: {error}")) from None
