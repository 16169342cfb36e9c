"""Build products, kept in the user's cache folder under a hash of all that went into them."""

import hashlib
import shutil
from collections.abc import Callable, Iterable
from pathlib import Path

from filelock import FileLock

from ...spec.cache import cache_folder
from ...spec.errors import ToolError


def cached(kind: str, inputs: Iterable[object], make: Callable[[Path], object]) -> Path:
    """The folder that `make` fills for these inputs. Paths among them count by their contents.

    Processes that want the same product wait for one another, and a build that is cut short
    leaves nothing that could be taken for a finished one.
    """
    digest = hashlib.sha256()
    for item in inputs:
        data = item.read_bytes() if isinstance(item, Path) else repr(item).encode()
        digest.update(hashlib.sha256(data).digest())
    folder = cache_folder().absolute() / f"{kind}-{digest.hexdigest()[:20]}"
    if folder.is_dir():
        return folder
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(folder.with_suffix(".lock")):
            if not folder.is_dir():
                scratch = folder.with_suffix(".partial")
                shutil.rmtree(scratch, ignore_errors=True)
                scratch.mkdir()
                make(scratch)
                scratch.rename(folder)
    except OSError as error:
        raise ToolError(
            f"cannot build in {folder.parent}: {error.strerror}; set VSERVO_CACHE to another folder"
        ) from None
    return folder
