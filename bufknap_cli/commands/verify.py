"""`bufknap verify`"""

from dataclasses import dataclass
from pathlib import Path

from bufknap_cli.output import note, print_json
from bufknap_env import InputError
from bufknap_env.certificates import InvalidCertificate, verify


@dataclass(frozen=True)
class Flags:
    """Check that a certificate proves its ratio. The exit code is 1 if it does not."""

    file: Path | None = None
    """Check this JSON certificate. Its name may also stand alone, without --file."""
    json: bool = False
    """Print the result as JSON."""


def run(flags: Flags) -> int:
    if flags.file is None:
        raise InputError("name the certificate, as in `bufknap verify certificate.json`")
    try:
        certificate = verify(flags.file)
    except InvalidCertificate as fault:
        if flags.json:
            print_json({"valid": False, "error": str(fault)})
        note(f"invalid: {fault}")
        return 1
    if flags.json:
        print_json({"valid": True, **certificate.summary()})
    else:
        print(f"valid: {certificate}")
    return 0
