"""Each feature through each interface, on a small and a large input, beside any peer.

A side is a function from the inputs to the work to time, so what it prepares is not counted.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

from benchmarks import peers
from benchmarks.commands import run
from benchmarks.inputs import FOREST, SPLITTING, WINDOW, Inputs
from benchmarks.timing import Clock, Result, Work, cpu_seconds, machine_seconds, seconds
from pipeline import api

SIZES = {"small": (4, 5, 10), "large": (8, 60, 360)}  # people, their minutes, the new wearer's
TRIALS, EXAMPLES = 4, 15 * 60 * peers.RATE
Side = Callable[[Inputs], Work]


class Row(NamedTuple):
    ours: Side
    peer: Side | None = None
    warm: bool = True  # a first call, with its imports and compiling, is not counted
    clock: Clock = cpu_seconds


def command(line: str, needs: str = "folder") -> Side:
    def prepared(inputs: Inputs) -> Work:
        for name in needs.split():
            getattr(inputs, name)
        return partial(run, inputs.folder, *line.split())

    return prepared


def commands(ours: str, peer: str = "", needs: str = "folder", clock: Clock = cpu_seconds) -> Row:
    theirs = command(f"python -m benchmarks.peers {peer}", needs) if peer else None
    return Row(command(ours, needs), theirs, warm=False, clock=clock)


def fit(method: Any, **settings: Any) -> Side:
    return lambda i: partial(api.fit, method, i.data, window=WINDOW, **settings)


def evaluate(i: Inputs) -> Work:
    return partial(api.evaluate, {"forest": FOREST}, i.data, window=WINDOW, **SPLITTING)


def search(i: Inputs) -> Work:
    space = {"min_samples_leaf": list(range(1, TRIALS + 1))}
    return partial(api.search, FOREST, i.data, space=space, window=WINDOW, trials=TRIALS, folds=2)


def pretrain(i: Inputs) -> Work:
    def dataset(frame: Any, labels: Any) -> api.Data:
        facts = {"rate_hz": peers.RATE, "channels": peers.CHANNELS[:3], "file_units": {"acc": "g"}}
        return api.dataset([frame], labels, ["someone"], **facts)

    method = {"model": "dilated", "pretrain_on": dataset(i.new, None), "pretext": {"steps": 50}}
    data = dataset(i.frames[0], [i.frames[0].label])
    return partial(api.fit, method, data, window=WINDOW, training={"max_steps": 1})


def streamed(model: api.Labeller, chunks: list[Any], max_delay: float | None = None) -> None:
    stream = api.Stream(model, max_delay)
    for chunk in chunks:
        stream.feed(chunk)
    stream.finish()


def request(model: Any, i: Inputs) -> Work:
    """What MLflow's server does between the socket's reading and its writing."""
    from mlflow.pyfunc.scoring_server import invocations

    body = f'{{"dataframe_split": {i.live.to_json(orient="split", index=False)}}}'
    return partial(invocations, body, "application/json", model, model.metadata.get_input_schema())


ROWS = {
    "api_arrays": Row(lambda i: i.from_arrays),
    "api_csv": Row(
        lambda i: partial(api.load_dataset, i.folder / "recordings"),
        lambda i: partial(peers.read, i.folder / "recordings"),
    ),
    "api_cwa": Row(
        lambda i: partial(api.load_dataset, i.device),
        lambda i: partial(peers.read_device, i.device / "subject1.cwa"),
    ),
    "api_evaluate": Row(evaluate, lambda i: partial(peers.cross_validate, i.frames)),
    "api_evaluate_tsfel": Row(
        evaluate, lambda i: partial(peers.cross_validate, i.frames, peers.by_tsfel)
    ),
    "api_minirocket": Row(
        fit("minirocket", kernels=peers.KERNELS), lambda i: partial(peers.minirocket, i.frames)
    ),
    "api_quant": Row(
        fit("quant", trees=peers.TREES, depth=3), lambda i: partial(peers.quant, i.frames)
    ),
    "api_network": Row(fit("ha_cnn", training={"max_steps": 50})),
    "api_pretrain": Row(pretrain),
    "api_recommended": Row(lambda i: lambda: i.recommended, warm=False),
    "api_search": Row(
        search, lambda i: partial(peers.search, i.frames, TRIALS), False, machine_seconds
    ),
    "api_label": Row(
        lambda i: partial(i.forest.label, i.signal),
        lambda i: partial(peers.label, i.their_forest, i.signal),
    ),
    "api_label_recommended": Row(lambda i: partial(i.recommended.label, i.signal)),
    "api_adapt": Row(
        lambda i: partial(api.adapt, i.recommended, i.signal[:EXAMPLES], i.new.label[:EXAMPLES])
    ),
    "api_predictions": Row(lambda i: partial(i.results.predictions, "forest")),
    "api_report": Row(lambda i: partial(i.results.report, i.folder / "report"), warm=False),
    "stream": Row(
        lambda i: partial(streamed, i.forest, i.chunks),
        lambda i: partial(peers.stream, i.their_forest, i.chunks),
    ),
    "stream_recommended": Row(lambda i: partial(streamed, i.recommended, i.chunks)),
    "served": Row(lambda i: request(i.served[0], i), lambda i: request(i.served[1], i)),
    "har_inspect": commands("har inspect recordings", "describe recordings"),
    "har_ingest": commands("har ingest lab", "to_parquet recordings out.parquet", "project"),
    "har_plan": commands("har plan", needs="project"),
    "har_predict": commands(
        "har predict forest new.csv", "predict forest.joblib new.csv out.csv", "forest their_forest"
    ),
    "har_score": commands("har score new.csv new.csv", "score new.csv new.csv"),
    "har_adapt": commands("har adapt forest recordings/subject1.csv", needs="forest"),
    "har_export": commands("har export network", needs="network"),
    "dvc_repro": commands("dvc repro", "cross_validate recordings", "project", machine_seconds),
    "dvc_repro_again": commands("dvc repro", needs="reproduced"),
    "har_compare": commands("har compare forest forest", needs="reproduced"),
    "har_publish": commands("har publish", needs="reproduced"),
    "har_train": commands("har train --method forest", "", "reproduced", machine_seconds),
}


@cache
def _inputs(size: str) -> Inputs:
    return Inputs(size, *SIZES[size])


def row(name: str) -> Result:
    """The peer's time over ours, at the size that is worse for us. With no peer, our seconds."""
    *sides, warm, clock = ROWS[name]
    for side in filter(None, sides) if warm else ():
        side(_inputs("small"))()
    times = [[seconds(side(_inputs(s)), clock) for side in sides if side] for s in SIZES]
    if not sides[1]:
        return Result(times[1][0], cell="; ".join(f"{ours:.3g} s" for (ours,) in times))
    cells = (f"**{peer / ours:.2f}** ({peer:.3g} s against {ours:.3g} s)" for ours, peer in times)
    return Result(min(peer / ours for ours, peer in times), cell="; ".join(cells))
