"""A small ext4 disk whose power can be cut. It needs root."""

import subprocess

from tests.support.programs import program, wait_for

SIZE = 256 << 20


def _run(name, *words):
    subprocess.run([program(name), *map(str, words)], check=True)


class Disk:
    """The image file holds what has reached the disk. What nobody synced is still only in the kernel's memory."""

    def __init__(self, folder):
        self.folder = folder / "disk"
        self._image = folder / "disk.img"

    def cut(self):
        """Lose all that was not synced. Whoever used the disk must be dead."""
        copy = self._image.with_suffix(".cut")
        copied = None
        # The kernel may write meanwhile, and no real disk would hold such a mixture.
        while copied != (written := self._image.stat().st_mtime_ns):
            _run("cp", "--sparse=always", self._image, copy)
            copied = written
        self._unmount()
        copy.replace(self._image)
        self._mount()

    def _unmount(self):
        # The broker of a daemon that was killed just before may still be closing its files.
        command = [program("umount"), self.folder]
        wait_for(lambda: subprocess.run(command, capture_output=True).returncode == 0, "the disk to be free")

    def _mount(self):
        # Left to itself ext4 commits every 5 s, which would hide a missing sync.
        _run("mount", "-o", "loop,commit=600", self._image, self.folder)

    def __enter__(self):
        self.folder.mkdir()
        with self._image.open("wb") as image:
            image.truncate(SIZE)
        _run("mkfs.ext4", "-q", "-b", 4096, "-E", "lazy_itable_init=0,lazy_journal_init=0", self._image)
        self._mount()
        return self

    def __exit__(self, *_):
        self._unmount()
