from stages.common import DatasetName, load_params


def command(dataset: DatasetName) -> None:
    """Cut a dataset's recordings into Parquet shards, once for each entry under `window`."""
    from pipeline.common.config import under
    from pipeline.common.files import atomic_folder
    from pipeline.datasets.store import read_manifest, read_recordings
    from pipeline.windows.shards import write_shards

    params = load_params()
    recordings = params.layout.recordings(dataset)
    manifest = read_manifest(recordings)
    with atomic_folder(params.layout.windows(dataset)) as scratch:
        for name in params.names("window"):
            settings = params.window(name, dataset)
            with under("window", name):
                windowing = settings.at(manifest.description.rate_hz)
            count = write_shards(scratch / name, manifest, read_recordings(recordings), windowing)
            print(
                f"{dataset}/{name}: {count:,} windows of {windowing.length}, step {windowing.step}"
            )
