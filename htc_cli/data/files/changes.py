"""Making sure that what was read is one version of each file."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

from htc_cli.data.files.listing import File, for_each, list_files, local_stamp
from htc_cli.data.files.objects import changed
from htc_cli.data.files.stores import StoreError


def _check_object(file: File) -> None:
    assert file.stored
    file.stored.check()


def _check(files: Sequence[File], path: str) -> None:
    """One listing covers many objects, but its times may be in whole seconds. That is enough for
    a small object, which came in one answer and so cannot be a blend."""
    if not files[0].stored:
        stamps = {file.path: local_stamp(file.path) for file in files}
    elif len(files) == 1:
        _check_object(files[0])
        return
    else:
        stamps = {file.path: file.stamp for file in list_files(path).files}
        large = [file for file in files if file.stored and not file.stored.is_small]
        list(for_each(_check_object, large))
    for file in files:
        if file.stamp and stamps.get(file.path) != file.stamp:
            raise changed(file.name)


@contextmanager
def unchanged(files: Sequence[File], path: str = "") -> Iterator[None]:
    """The work inside counts only if these files of `path` are still as they were listed.

    A change often shows first as a corrupt file or a bad row, so it is the cause to name.
    """
    try:
        yield
    except StoreError:
        raise
    except Exception:
        with suppress(StoreError):
            _check(files, path)
        raise
    _check(files, path)
