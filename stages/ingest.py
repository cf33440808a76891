from stages.common import DatasetName, load_params, notice


def command(dataset: DatasetName) -> None:
    """Turn a dataset's raw files into Parquet recordings."""
    from pipeline.datasets.ingest import ingest

    params = load_params()
    layout = params.layout
    manifest = ingest(
        dataset, params.dataset(dataset), layout.raw(dataset), layout.recordings(dataset)
    )
    for finding in manifest.findings:
        notice(f"{dataset}: {finding}")
    samples = sum(entry.samples for entry in manifest.recordings)
    print(f"{dataset}: {samples:,} samples in {len(manifest.recordings):,} recordings")
