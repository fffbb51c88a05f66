"""`bufknap verify`"""

from dataclasses import dataclass
from pathlib import Path

from tyro.conf import Positional

from bufknap_cli.output import note, print_json, printable
from bufknap_env.certificates import InvalidCertificate, verify


@dataclass(frozen=True)
class Flags:
    """Check that a certificate proves its ratio. The exit status is 1 if it does not."""

    file: Positional[Path]
    """The certificate, as JSON."""
    json: bool = False
    """Print the result as JSON."""


def run(flags: Flags) -> int:
    try:
        certificate = verify(flags.file)
    except InvalidCertificate as fault:
        if flags.json:
            print_json({"valid": False, "error": str(fault)})
        note(f"invalid: {printable(str(fault))}")
        return 1
    if flags.json:
        print_json({"valid": True, **certificate.summary()})
    else:
        print(f"valid: {certificate}")
    return 0
