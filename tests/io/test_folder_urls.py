"""Results folders on Azure, whose URLs hold an @ that is no credential."""

import fsspec
import pytest
from fsspec.implementations.memory import MemoryFileSystem

from rbreak_dist.core.base.errors import InputError
from rbreak_dist.store.folder import folder_at

ACCOUNT = "account.dfs.core.windows.net"


class Azure(MemoryFileSystem):
    """Keeps files in memory, and like adlfs takes its account from the URL."""

    protocol = "abfss"

    def __init__(self, account_name, **options):
        super().__init__(**options)

    @classmethod
    def _strip_protocol(cls, path):
        return super()._strip_protocol(path.removeprefix("abfss://").replace(f"@{ACCOUNT}", ""))

    @staticmethod
    def _get_kwargs_from_urls(url):
        return {"account_name": url.partition("@")[2].partition(".")[0]}


def test_a_container_and_its_account_make_a_folder(monkeypatch):
    monkeypatch.setattr(fsspec.core, "get_filesystem_class", lambda _: Azure)
    monkeypatch.setattr(fsspec.core, "filesystem", lambda _, **options: Azure(**options))
    folder = folder_at(f"abfss://results@{ACCOUNT}/scan")
    folder.write_json("run.json", 1)
    assert (list(folder.sizes()), folder.read_json("run.json")) == (["run.json"], 1)
    folder.remove_all()


@pytest.mark.parametrize(
    "url",
    [
        f"abfss://me:secret@{ACCOUNT}/a",
        f"abfss://results@{ACCOUNT}/a?sig=secret",
        "s3://secret@b/a",
    ],
)
def test_a_credential_is_still_refused(url):
    with pytest.raises(InputError, match="cannot hold credentials"):
        folder_at(url)
