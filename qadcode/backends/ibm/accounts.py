"""Finding an account, and the instances of it that may be billed."""

import os
from typing import Any, NamedTuple

from qadcode.backends.ibm.failures import Garbled, Transient
from qadcode.backends.ibm.transport import calling
from qadcode.errors import InputError, unknown

_FREE = ("free", "trial")


class Instance(NamedTuple):
    crn: str
    name: str
    plan: str
    pricing: str

    @property
    def free(self) -> bool:
        return self.pricing in _FREE

    @property
    def paid(self) -> bool:
        """Not the opposite of `free`: IBM may not have said."""
        return not self.free and self.pricing != "unknown"

    def __str__(self) -> str:
        return f"{self.name} ({self.plan} plan)"


def find_account(name: str | None) -> Any:
    """The account that Qiskit would use. Nothing is asked of IBM."""
    from qiskit_ibm_runtime.accounts import AccountManager, AccountNotFoundError, InvalidAccountError

    with calling(os.environ.get("QISKIT_IBM_TOKEN")):
        try:
            account = AccountManager.get(name=name).validate()
            account.get_iam_authentificator()
            return account
        except AccountNotFoundError:
            problem = (
                f"Qiskit has no saved account named {name!r}. Save it, or name another."
                if name
                else "No IBM Quantum account was found. Set QISKIT_IBM_TOKEN, or save one with "
                "QiskitRuntimeService.save_account. To try without one, make a dry run on fake_boston."
            )
        except (ValueError, AttributeError, InvalidAccountError):
            problem = "The IBM account is malformed. Check QISKIT_IBM_* or save it again."
    raise InputError(problem)


def log_in(name: str | None, instance: str | None, token: str) -> Any:
    from qiskit_ibm_runtime import QiskitRuntimeService
    from qiskit_ibm_runtime.exceptions import IBMInputValueError

    with calling(token):
        try:
            return QiskitRuntimeService(name=name, instance=instance)
        except IBMInputValueError:
            # The client's own message quotes QISKIT_IBM_INSTANCE, where a key may have been pasted.
            raise InputError(
                f"This API key has no access to the instance{f' {instance}' if instance else ''}. Check the "
                "key, and the instance in --instance, QISKIT_IBM_INSTANCE or your saved account."
            ) from None


def instances(service: Any, named: str | None, *, paying: bool) -> list[Instance]:
    """Those that may be used, the preferred first. If `paying`, a free one shuts out any that is not named.

    An instance is named by `named`, by the account's own instance, or by its `plans_preference`.
    """
    account = service._account
    with calling(account.token):
        listed = service.instances()
        # The account's filters have been applied to these, and they are in its order of preference.
        preferred = [each["crn"] for each in service._backend_instance_groups]
        known = [Instance(each["crn"], each["name"], each["plan"], each["pricing_type"]) for each in listed]
    if named := named or account.instance:
        if matches := [each for each in known if named in (each.crn, each.name)]:
            return sorted(matches, key=lambda each: not each.free)[:1]
        raise unknown("instance", named, [each.name for each in known])
    allowed = [each for crn in preferred for each in known if each.crn == crn]
    if not allowed:
        raise Garbled("no instance is listed")
    if not paying or service._plans_preference:
        return allowed
    if free := [each for each in allowed if each.free]:
        return free
    if len(allowed) > 1 and any(each.pricing == "unknown" for each in allowed):
        raise Transient(
            "IBM does not say which of your instances are free. Run the same command again later, "
            "or name the one to bill with --instance."
        )
    return allowed
