from stages.common import DatasetName, load_params, notice


def command(dataset: DatasetName) -> None:
    """Gather a dataset's raw files, from HAR_DATA_DIR or the publisher."""
    from pipeline.datasets.fetch import fetch_dataset

    params = load_params()
    layout = params.layout
    for caveat in fetch_dataset(params.dataset(dataset), layout.raw(dataset), layout.downloads):
        notice(f"{dataset}: {caveat}. Every table built on it will say so.")
