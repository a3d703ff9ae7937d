"""Addresses: how they are shown, and which are refused."""

import pytest
from support import refused

from htc_cli.data.files.addresses import is_remote, shown_name

TEST = "retest -c school -g sex"


@pytest.mark.parametrize(
    ("typed", "shown"),
    [
        ("s3://key:se/cr@et@bucket/a?.csv?region=x&scheme=http", "s3://bucket/a?.csv"),
        ("abfs://box@me.example/day=1/a@b?sv=1&sig=secret", "abfs://box@me.example/day=1/a@b"),
        ("--against=s3://key:secret@bucket/a", "--against=s3://bucket/a"),
        ("https://token@host/a.csv", "https://host/a.csv"),
        ("C://data/a?b=c.csv", "C://data/a?b=c.csv"),
    ],
)
def test_addresses_are_shown_without_credentials(typed, shown):
    assert shown_name(typed) == shown
    assert is_remote(typed) == typed.startswith(("s3", "abfs", "https"))


def test_other_addresses_are_refused_unopened():
    refused(f"ttest ftp://me:secret@127.0.0.1/a.csv {TEST}", 2, "ftp://127.0.0.1/a.csv", "pipe")
