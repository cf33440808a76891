from stages.common import DatasetName, load_params, notice


def command(dataset: DatasetName) -> None:
    """Turn a dataset's raw files into Parquet recordings."""
    from pipeline.common.config import under
    from pipeline.datasets.combined import sources_of
    from pipeline.datasets.fetch import read_caveats
    from pipeline.datasets.ingest import ingest
    from pipeline.project.ingesting import read_ahead

    params = load_params()
    reader, raw = params.dataset(dataset), params.layout.raw(dataset)
    caveats = read_caveats(raw) if sources_of(reader) else ()
    waiting = params.layout.kept / "ingest" / dataset
    with under("ingest", dataset), read_ahead(reader, waiting, params.compute):
        profile = ingest(dataset, reader, raw, params.layout.recordings(dataset), caveats)
    for finding in profile.findings:
        notice(f"{dataset}: {finding}")
    samples = sum(profile.subjects.values())
    print(f"{dataset}: {samples:,} samples in {profile.recordings:,} recordings")
