from stages.common import DatasetName, load_params, notice


def command(dataset: DatasetName) -> None:
    """Gather a dataset's raw files, from HAR_DATA_DIR or the publisher."""
    from pipeline.datasets.fetch import fetch

    params = load_params()
    layout = params.layout
    for caveat in fetch(params.dataset(dataset).source, layout.raw(dataset), layout.downloads):
        notice(f"{dataset}: {caveat}. Every table built on it will say so.")
