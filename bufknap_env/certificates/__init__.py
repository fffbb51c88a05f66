"""Lower bounds on every deterministic policy, as strategies that a short program can check."""

import json
from functools import cache
from importlib.resources import files

from bufknap_env.certificates.certificate import Certificate, is_provable, verify
from bufknap_env.certificates.checker import InvalidCertificate
from bufknap_env.problem.variant import Problem

__all__ = [
    "Certificate",
    "InvalidCertificate",
    "best_certificate",
    "shipped_certificates",
    "verify",
]


@cache
def shipped_certificates() -> tuple[Certificate, ...]:
    """The certificates that come with bufknap, by rising `R_below`. The tests verify them."""
    found = (
        Certificate.from_checked(json.loads(file.read_bytes()), file.name.removesuffix(".json"))
        for file in files(__name__).iterdir()
        if file.name.endswith(".json")
    )
    return tuple(sorted(found, key=lambda certificate: certificate.R_below))


def best_certificate(problem: Problem) -> Certificate | None:
    """The shipped certificate with the highest ratio, if any. The paper's bound may be higher.

    Args:
        problem: The rules that it has to hold under.
    """
    if not is_provable(problem):
        return None
    covering = (each for each in shipped_certificates() if each.covers(problem))
    return max(covering, key=lambda certificate: certificate.ratio, default=None)
