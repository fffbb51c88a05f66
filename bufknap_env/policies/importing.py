"""A user's policy by its name, 'module:attribute(option=...)'."""

import inspect

from bufknap_env.basics.errors import InputError
from bufknap_env.basics.importing import import_attribute
from bufknap_env.policies.protocol import Abilities, Policy
from bufknap_env.problem.catalogue import options_in
from bufknap_env.problem.variant import Problem


def users_policy(text: str, problem: Problem) -> Policy:
    """The attribute is a policy, or a class or function that takes `problem` and the options."""
    found, options = import_attribute(text.partition("(")[0]), options_in(text)
    if isinstance(found, type) or (callable(found) and not hasattr(found, "keep")):
        signature, positional = inspect.signature(found), []
        wanted = signature.parameters.get("problem")
        if wanted is not None and wanted.default is wanted.empty:
            if wanted.kind is wanted.POSITIONAL_ONLY:
                positional.append(problem)
            else:
                options["problem"] = problem
        try:
            signature.bind(*positional, **options)
        except TypeError as error:
            raise InputError(
                f"{text} needs the arguments {list(signature.parameters)} ({error}); give all but "
                "`problem` in brackets, as in 'mine:load(path=\"runs/3.pt\")'"
            ) from None
        found = found(*positional, **options)
    elif options:
        raise InputError(f"{text} names a policy object, which takes no options; leave them out")
    Abilities.of(found)
    return found
