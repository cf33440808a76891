from stages.common import DatasetName, load_params, notice


def command(dataset: DatasetName) -> None:
    """Turn a dataset's raw files into Parquet recordings."""
    from pipeline.common.config import under
    from pipeline.common.files import write_text
    from pipeline.datasets.combined import sources_of
    from pipeline.datasets.fetch import read_caveats
    from pipeline.datasets.ingest import ingest
    from pipeline.project.ingesting import read_ahead
    from pipeline.project.stamps import ingest_digest

    params = load_params()
    reader, raw = params.dataset(dataset), params.layout.raw(dataset)
    caveats = read_caveats(raw) if sources_of(reader) else ()
    waiting = params.layout.kept / "ingest" / dataset
    inputs = ingest_digest(params, dataset)  # first, in case a file changes while it is read
    with under("ingest", dataset), read_ahead(reader, waiting, params.compute):
        profile = ingest(dataset, reader, raw, params.layout.recordings(dataset), caveats)
    write_text(params.layout.ingested_from(dataset), inputs)
    for finding in profile.findings:
        notice(f"{dataset}: {finding}")
    samples = sum(profile.subjects.values())
    print(f"{dataset}: {samples:,} samples in {profile.recordings:,} recordings")
