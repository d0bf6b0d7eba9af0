"""The files that contestants use for TLS. contestant.h has their names."""
import subprocess
import tempfile
from functools import cache
from pathlib import Path

from processes import Failure


@cache
def tls_folder() -> tempfile.TemporaryDirectory[str]:
    """Makes an authority, and one certificate that both ends show. The folder is removed when the driver ends."""
    folder = tempfile.TemporaryDirectory(prefix="netobj-bench-")
    path = Path(folder.name)

    def certify(name: str, *options: str) -> None:
        command = ["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-noenc",
                   "-days", "2", "-subj", f"/CN={name}", "-keyout", f"{name}.key", "-out", f"{name}.pem", *options]
        try:
            subprocess.run(command, cwd=path, check=True, capture_output=True)
        except (OSError, subprocess.CalledProcessError) as error:
            raise Failure(f"cannot make a certificate: {error}") from None

    certify("authority")
    certify("contestant", "-CA", "authority.pem", "-CAkey", "authority.key", "-addext", "basicConstraints=CA:FALSE",
            "-addext", "subjectAltName=IP:127.0.0.1,DNS:localhost")
    (path / "identity.pem").write_text((path / "contestant.key").read_text() + (path / "contestant.pem").read_text())
    return folder
