"""The audit of the whole paper: the checks that `verify` and the experiments do not make, errata and coverage."""
