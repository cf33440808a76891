"""Gathering a dataset's raw files: from the user's folder, a package, or the publisher."""

import os
import shutil
from importlib import metadata
from pathlib import Path

from pipeline.common.errors import HarError
from pipeline.common.files import atomic_folder, file_sha256, read_versioned_json, write_json
from pipeline.datasets import archives
from pipeline.datasets.base import Archive, Dataset, Source, SourceFile
from pipeline.datasets.combined import sources_of
from pipeline.datasets.download import download

FORMAT_VERSION = 1
RECEIPT = "fetched.json"


def fetch(source: Source | None, target: Path, downloads: Path) -> tuple[str, ...]:
    """Fill `target` with the source's files, and return how they differ from the publisher's.

    What is downloaded stays in `downloads`, and is not downloaded again.
    """
    _refuse_if_not_ours(target)
    if source is None:
        write_receipt(target, ())
        return ()
    with atomic_folder(target) as scratch:
        local = local_folder(source)
        if local is not None:
            _copy_local(source, local, scratch)
        if not any((scratch / file.name).exists() for file in source.files):
            _obtain(source, scratch, downloads / source.folder)
        caveats = _compare_with_published(source, scratch)
        write_receipt(scratch, caveats)
    return caveats


def fetch_dataset(dataset: Dataset, target: Path, downloads: Path) -> tuple[str, ...]:
    """As `fetch`. A combination has a folder for each of its parts."""
    sources = sources_of(dataset)
    if not sources or Path() in sources:
        return fetch(sources.get(Path()), target, downloads)
    _refuse_if_not_ours(target)
    with atomic_folder(target) as scratch:
        each = {
            place: fetch(source, scratch / place, downloads) for place, source in sources.items()
        }
        caveats = tuple(f"{place.name}: {text}" for place, texts in each.items() for text in texts)
        write_receipt(scratch, caveats)
    return caveats


def _refuse_if_not_ours(target: Path) -> None:
    if target.is_dir() and any(target.iterdir()) and not (target / RECEIPT).is_file():
        raise HarError(
            f"{target} holds files that `har fetch` did not put there, and would replace. Move "
            "them to a folder of your own, and name that in HAR_DATA_DIR or under `ingest`."
        )


def write_receipt(folder: Path, caveats: tuple[str, ...]) -> None:
    write_json(folder / RECEIPT, {"format_version": FORMAT_VERSION, "caveats": caveats})


def read_caveats(folder: Path) -> tuple[str, ...]:
    cure = f"Run `har fetch {folder.name}` or `dvc repro`."
    return tuple(read_versioned_json(folder / RECEIPT, FORMAT_VERSION, cure)["caveats"])


def local_folder(source: Source) -> Path | None:
    setting = os.environ.get("HAR_DATA_DIR")
    if not setting:
        return None
    root = Path(setting).expanduser()
    if not root.is_dir():
        raise HarError(f"HAR_DATA_DIR is {root}, which is not a folder. Correct it or unset it.")
    return root / source.folder


def _copy_local(source: Source, local: Path, target: Path) -> None:
    missing = {*(file.name for file in source.files), *source.optional}
    paths = sorted(path for path in local.rglob("*") if path.is_file())
    for path in paths:
        name = archives.matching_name(path.as_posix().removesuffix(".gz"), missing)
        if name is not None:
            missing.remove(name)
            (target / name).parent.mkdir(parents=True, exist_ok=True)
            copy = archives.gunzip if path.suffix == ".gz" else shutil.copyfile
            copy(path, target / name)
    for path in paths:
        if missing and path.name.lower().endswith(archives.SUFFIXES):
            archives.unpack(path, missing, target)
            missing = {name for name in missing if not (target / name).exists()}


def _obtain(source: Source, target: Path, downloads: Path) -> None:
    archive = source.archive
    wanted = archive.name if archive else ", ".join(file.name for file in source.files)
    cure = f"Put {wanted} in $HAR_DATA_DIR/{source.folder}/, with HAR_DATA_DIR set to any folder."
    if archive is not None and archive.manual:
        raise HarError(f"{source.folder} must be downloaded by hand from {archive.url}. {cure}")
    try:
        if archive is not None:
            _from_archive(source, archive, downloads / archive.name, target)
            return
        for file in source.files:
            if file.package is not None:
                found = _shipped_file(file, file.package)
            else:
                found = downloads / file.name
                download(file.urls, file.sha256, found)
            (target / file.name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(found, target / file.name)
    except HarError as error:
        raise HarError(f"{error}\nTo work without a download: {cure}") from None


def _from_archive(source: Source, archive: Archive, kept: Path, target: Path) -> None:
    """A download is kept only if it holds the files. A kept one that does not is fetched anew."""
    was_kept = kept.is_file()
    download([archive.url], archive.sha256, kept)
    try:
        with atomic_folder(target) as scratch:
            archives.unpack(kept, [file.name for file in source.files], scratch)
            if not any(scratch.iterdir()):
                raise HarError(f"It does not hold {source.files[0].name}.")
    except HarError as error:
        kept.unlink()
        if not was_kept:
            raise HarError(
                f"{archive.url} did not give the expected archive, so nothing was kept. {error}"
            ) from None
        _from_archive(source, archive, kept, target)


def _shipped_file(file: SourceFile, package: str) -> Path:
    try:
        shipped = metadata.files(package) or []
    except metadata.PackageNotFoundError:
        shipped = []
    for path in shipped:
        if path.name == file.name:
            return Path(path.locate())
    raise HarError(f"{file.name} ships in the package {package}. Run: pip install {package}")


def _compare_with_published(source: Source, folder: Path) -> tuple[str, ...]:
    present = [file for file in source.files if (folder / file.name).exists()]
    differing = [
        file.name
        for file in present
        if file.sha256 is not None and file_sha256(folder / file.name) != file.sha256
    ]
    caveats = []
    if len(present) < len(source.files):
        caveats.append(f"{len(present)} of {len(source.files)} {source.unit}")
    if differing:
        which = differing[0] if len(differing) == 1 else f"{len(differing)} files"
        caveats.append(f"{which} not identical to {source.origin}")
    return tuple(caveats)
