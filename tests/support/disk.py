"""A disk that keeps only what was synced, for any store under one folder."""

import os
from pathlib import Path


class Disk:
    """It notes what a power cut would leave, before each sync, rename and removal."""

    def __init__(self, root, monkeypatch):
        self.root, self.synced, self.open, self.images = root, {}, [], {}
        for path in (root, *root.rglob("*")):
            self._sync(path)
        for name in ("fsync", "rename", "replace", "unlink", "rmdir"):
            monkeypatch.setattr(os, name, self._watched(name, getattr(os, name)))

    def _watched(self, name, function):
        def watched(*arguments, **options):
            self.cut()
            if name != "fsync":
                return function(*arguments, **options)
            return self._sync(Path(f"/proc/self/fd/{arguments[0]}").readlink())

        return watched

    def _number(self, path):
        self.open.append(os.open(path, os.O_RDONLY))  # so that no other file gets its number
        return os.fstat(self.open[-1]).st_ino

    def _names(self, folder, number):
        return {each.name: (number(each), each.is_dir()) for each in map(Path, os.scandir(folder))}

    def _sync(self, path):
        self.synced[self._number(path)] = self._names(path, self._number) if path.is_dir() else path.read_bytes()

    def cut(self):
        """Two disks: one loses the names that were not synced too, and the other only their content."""
        for names_last in (False, True):
            image = tuple(sorted(self._files(self.root, self.root.stat().st_ino, names_last)))
            self.images[image] = None

    def _files(self, folder, number, names_last):
        names = self._names(folder, lambda path: path.stat().st_ino) if names_last else self.synced.get(number, {})
        for name, (own, is_folder) in names.items():
            if is_folder:
                yield from self._files(folder / name, own, names_last)
            else:
                yield (folder / name).relative_to(self.root), self.synced.get(own, b"")

    def close(self):
        for descriptor in self.open:
            os.close(descriptor)


def restored(image, root):
    for name, content in image:
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_bytes(content)
    return root
