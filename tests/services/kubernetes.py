"""Kubernetes' API server. It admits or refuses what it is sent, and no kubelet runs any of it."""

import secrets
from functools import partial

from tests.services.hosts import ADDRESS, STATE, call, program, serve, succeeds
from tests.support.services import listening


def start(stack):
    """Returns kubectl, in a namespace that enforces the Pod Security level `restricted`."""
    folder, token = STATE / "kubernetes", secrets.token_hex()
    folder.mkdir()
    etcd = [program("etcd"), f"--data-dir={folder}/etcd"]
    serve(stack, "etcd", etcd, lambda: listening(2379))
    (folder / "tokens.csv").write_text(f"{token},admin,1,system:masters\n")
    call("openssl", "genrsa", "-out", folder / "accounts.key", "2048")
    server = [
        program("kube-apiserver"),
        "--etcd-servers=http://127.0.0.1:2379",
        f"--advertise-address={ADDRESS}",
        f"--cert-dir={folder}",
        f"--token-auth-file={folder}/tokens.csv",
        f"--service-account-key-file={folder}/accounts.key",
        f"--service-account-signing-key-file={folder}/accounts.key",
        "--service-account-issuer=test",
        "--service-cluster-ip-range=10.0.1.0/24",
    ]
    client = [program("kubectl"), f"--server=https://{ADDRESS}:6443", f"--token={token}"]
    client += [f"--certificate-authority={folder}/apiserver.crt", f"--cache-dir={folder}/cache"]
    client += ["--kubeconfig=/dev/null"]
    is_ready = partial(succeeds, *client, "get", "--raw=/readyz")
    serve(stack, "kube-apiserver", server, lambda: listening(6443) and is_ready())
    kubectl = partial(call, *client, "--namespace=lab")
    kubectl("create", "namespace", "lab")
    kubectl("label", "namespace", "lab", "pod-security.kubernetes.io/enforce=restricted")
    kubectl("create", "serviceaccount", "default")
    return kubectl
