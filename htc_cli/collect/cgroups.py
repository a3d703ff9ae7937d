"""Linux control groups, through which a container limits a process."""

import os
from collections.abc import Iterator

MEMBERSHIP, ROOT = "/proc/self/cgroup", "/sys/fs/cgroup"


def read(*path: str) -> str:
    """The text of one of the system's files."""
    with open(os.path.join(*path), errors="surrogateescape") as file:
        return file.read()


def folders(controller: str) -> Iterator[str]:
    """The folders of this process's group and of each one above it, in either version."""
    for line in read(MEMBERSHIP).splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            names = path.strip("/").split("/")
            for depth in range(len(names) + 1):
                yield os.path.join(ROOT, controllers, *names[:depth])
