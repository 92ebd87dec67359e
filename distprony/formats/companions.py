"""Records that lie in several files. One of them stands for the rest."""

import glob
import re
from pathlib import Path

HEAD_BYTES = 1 << 17
COMTRADE_COUNTS = r"\s*(\d+)\s*,\s*(\d+)\s*A\s*,\s*(\d+)\s*D"
_PSCAD_PART = re.compile(r"(.*)_(\d{2,3})\.out", re.IGNORECASE)


def head_of(path: Path) -> bytes:
    with path.open("rb") as stream:
        return stream.read(HEAD_BYTES)


def sibling(path: Path, suffix: str) -> Path | None:
    candidates = (path.with_suffix(each) for each in (suffix, suffix.upper(), suffix.title()))
    return next((each for each in candidates if each.is_file()), None)


def is_comtrade_configuration(head: bytes) -> bool:
    return bool(re.match(rf"[^\r\n]*[\r\n]+{COMTRADE_COUNTS}".encode(), head.replace(b"\0", b"").lstrip(), re.I))


def is_pscad_listing(head: bytes) -> bool:
    return bool(re.search(rb"^\W*PGB\(\d+\)", head[:4096].replace(b"\0", b""), re.MULTILINE))


def pscad_parts(listing: Path) -> dict[int, Path]:
    named = ((_PSCAD_PART.fullmatch(each.name), each) for each in listing.parent.glob(f"{glob.escape(listing.stem)}_*"))
    return {int(found[2]): path for found, path in named if found and found[1] == listing.stem}


def leading_file(path: Path) -> Path:
    """COMTRADE's configuration for its data, PSCAD's listing for its parts, ANDES's matrix for its names."""
    suffix, part = path.suffix.lower(), _PSCAD_PART.fullmatch(path.name)
    if suffix == ".dat" and (found := sibling(path, ".cfg")) and is_comtrade_configuration(head_of(found)):
        return found
    if part and (found := sibling(path.with_name(f"{part[1]}.out"), ".inf")) and is_pscad_listing(head_of(found)):
        return found
    return (sibling(path, ".npz") if suffix == ".lst" else None) or path


def files_of(leading: Path) -> list[Path]:
    """It and the files that it stands for."""
    suffix = leading.suffix.lower()
    other = sibling(leading, {".cfg": ".dat", ".npz": ".lst"}[suffix]) if suffix in (".cfg", ".npz") else None
    return [leading, *filter(None, [other]), *(pscad_parts(leading).values() if suffix == ".inf" else ())]
