"""The audit: a policy's exact worst case on a finite set of items."""

from bufknap_env.analysis.auditing.survey import Audit as Audit
