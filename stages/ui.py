import threading
import webbrowser
from typing import Annotated

import typer

from stages.common import load_params


def command(
    port: Annotated[int, typer.Option(min=1, max=65535, help="On loopback.")] = 5000,
    browser: Annotated[bool, typer.Option(help="Open a browser as well.")] = True,
) -> None:
    """Open MLflow at a table of methods, ready to compare."""
    from pipeline.tracking.connection import Connection
    from pipeline.tracking.ui import comparison_links, require_free, serve

    params = load_params()
    connection = Connection(params.layout.home, params.mlflow_experiment)
    remote = connection.hosted
    if remote and not connection.server.startswith("http"):  # such as Databricks
        names = ", ".join(map(connection.experiment_name, params.datasets))
        return print(f"Open your {connection.shown} workspace, and look under Experiments: {names}")
    if not remote:
        require_free(port)
    address = connection.shown.rstrip("/") if remote else f"http://127.0.0.1:{port}"
    links = comparison_links(connection, address, params.datasets) or {"MLflow": address}

    def announce() -> None:
        for name, link in links.items():
            print(f"{name}: {link}")
        print('Press "Override saved view" once, or MLflow drops the columns at Back or a reload.')
        print("To compare methods, tick them and press Compare. Ctrl-C ends this.", flush=True)
        if browser:  # a browser in the terminal would block
            first = next(iter(links.values()))
            threading.Thread(target=webbrowser.open, args=[first], daemon=not remote).start()

    if remote:
        return announce()
    print("Starting MLflow.", flush=True)
    return serve(connection, port, announce)
