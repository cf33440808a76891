"""PostgreSQL, and compose.yaml's S3 store and MLflow server, by that file's own commands."""

import os
import re
import shutil
import sys

from pipeline.common.code_graph import SOURCE_ROOT
from pipeline.common.yaml_text import editable
from pipeline.tracking.connection import PRIVATE
from tests.services.hosts import ADDRESS, STATE, call, program, serve, succeeds
from tests.support.services import listening


def _services():
    """With the secrets that `make-secrets` gives."""
    call(shutil.copy(SOURCE_ROOT / "infra/make-secrets", STATE))
    secrets = dict(line.split("=") for line in (STATE / ".env").read_text().splitlines())
    text = (SOURCE_ROOT / "infra/compose.yaml").read_text()
    return editable(re.sub(r"\$\{(\w+):\?.*?}", lambda found: secrets[found[1]], text))["services"]


def _start_database(stack, settings):
    folder, user = STATE / "database", settings["POSTGRES_USER"]
    (STATE / "password").write_text(settings["POSTGRES_PASSWORD"])
    folder.mkdir()
    shutil.chown(folder, "nobody")
    # It refuses to run as root, and its programs may lie in a folder that only root can read.
    nobody = ["setpriv", "--reuid=nobody", "--inh-caps=+dac_read_search"]
    nobody += ["--ambient-caps=+dac_read_search"]
    login = f"--username={user}", f"--pwfile={STATE}/password", "--auth-host=scram-sha-256"
    call(*nobody, program("initdb"), "--encoding=UTF8", "--locale=C", *login, folder)
    (folder / "pg_hba.conf").write_text("local all all trust\nhost all all samenet scram-sha-256\n")
    command = [*nobody, program("postgres"), "-D", folder, "-k", folder, "-h", ADDRESS]
    create = program("createdb"), "-h", folder, "-U", user, user
    serve(stack, "database", command, lambda: succeeds(*create))


def start(stack):
    services = _services()
    database, store, bucket, mlflow = map(services.get, ("database", "store", "bucket", "mlflow"))
    _start_database(stack, database["environment"])

    (STATE / "store").mkdir()
    words = [word.replace("/data", str(STATE / "store")) for word in store["command"]]
    words += ["-volume.max=0", "-master.volumeSizeLimitMB=16", "-ip=store", "-ip.bind=0.0.0.0"]
    keys = dict(store["environment"])
    serve(stack, "store", [program("weed"), *words], lambda: listening(8333), keys)
    call(sys.executable, *bucket["command"][1:], env=os.environ | dict(bucket["environment"]))

    command = [sys.executable, "-m", *mlflow["command"], "--workers=1"]
    variables = PRIVATE | dict(mlflow["environment"])
    serve(stack, "mlflow", command, lambda: listening(5000), variables)
    head = services["head"]["environment"]
    shared = {name: head[name] for name in ("MLFLOW_TRACKING_URI", "HAR_STORE")}
    return keys | shared | {"DATABASE": variables["MLFLOW_BACKEND_STORE_URI"]}
